//! The rows of a table, one after another. A row is a line, or several if quotes hold line breaks.

use super::fields::Ending;
use super::{Dialect, Field, lines, quoted};
use crate::runtime::work::Meter;
use crate::runtime::{Control, fallible};
use crate::{Result, require};

/// A reader that stands at one row, and reuses its space for the next.
pub struct Records<'a, 't> {
    dialect: Dialect<'a>,
    meter: Meter<'a>,
    unread: &'t [u8],
    next_line: usize,
    /// The line on which the row starts.
    pub line: usize,
    pub text: &'t [u8],
    pub fields: Vec<Field<'t>>,
    pub ending: Ending<'t>,
}

impl<'a, 't> Records<'a, 't> {
    pub fn new(
        text: &'t [u8],
        dialect: Dialect<'a>,
        first_line: usize,
        control: &'a Control,
    ) -> Self {
        let mut records = Self {
            dialect,
            meter: Meter::new(control),
            unread: text,
            next_line: 1,
            line: 0,
            text: &[],
            fields: Vec::new(),
            ending: Ending::Plain,
        };
        while records.next_line < first_line && !records.unread.is_empty() {
            records.take_line();
        }
        records
    }

    #[inline]
    fn take_line(&mut self) -> &'t [u8] {
        let end = self.unread.iter().position(|&byte| byte == b'\n').unwrap_or(self.unread.len());
        let line = &self.unread[..end];
        self.unread = self.unread.get(end + 1..).unwrap_or_default();
        self.next_line += 1;
        line
    }

    /// Moves to the next row that is neither empty nor a comment. False at the end of the text.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while !self.unread.is_empty() {
            let start = self.unread;
            self.line = self.next_line;
            self.text = self.take_line();
            self.ending = self.dialect.split(self.text, &mut self.fields)?;
            if self.ending == Ending::Unclosed {
                self.continue_quotes(start)?;
            }
            self.meter.add(self.text.len())?;
            if !self.fields.is_empty() || !self.is_sound() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Adds lines to the row at `start` until its quotes pair up, if that makes it sound.
    #[cold]
    fn continue_quotes(&mut self, start: &'t [u8]) -> Result<()> {
        let second_line = self.unread;
        let mut open = true;
        while open && !self.unread.is_empty() {
            let line = self.take_line();
            open ^= line.iter().filter(|&&byte| byte == b'"').count() % 2 == 1;
            self.meter.add(line.len())?;
        }
        let row = &start[..start.len() - self.unread.len()];
        let row = row.strip_suffix(b"\n").unwrap_or(row);
        self.ending = self.dialect.split(row, &mut self.fields)?;
        if self.is_sound() {
            self.text = row;
        } else {
            self.unread = second_line;
            self.next_line = self.line + 1;
        }
        Ok(())
    }

    pub fn is_sound(&self) -> bool {
        !matches!(self.ending, Ending::Unclosed | Ending::Broken)
    }

    #[inline]
    pub fn check_quotes(&self) -> Result<()> {
        require!(
            self.is_sound(),
            "line {}: a quoted field in {} does not end at a closing quote",
            self.line,
            quoted(self.text)
        );
        Ok(())
    }
}

/// A row from which Python guesses the layout.
pub struct Row<'t> {
    pub line: usize,
    pub fields: Vec<Field<'t>>,
    /// The number of fields, of which only the first [`WIDEST_SAMPLE`] are kept.
    pub width: usize,
}

const WIDEST_SAMPLE: usize = 1000;

impl<'t> Row<'t> {
    fn new(line: usize, fields: &mut Vec<Field<'t>>) -> Result<Self> {
        let width = fields.len();
        Ok(Self { line, width, fields: fallible::collect(fields.drain(..).take(WIDEST_SAMPLE))? })
    }
}

/// The first `count` rows from `first_line` on. A row whose quotes are broken is one field.
pub fn first_rows<'t>(
    text: &'t [u8],
    dialect: Dialect,
    first_line: usize,
    count: usize,
    control: &Control,
) -> Result<Vec<Row<'t>>> {
    let mut records = Records::new(text, dialect, first_line, control);
    let mut rows = Vec::new();
    while rows.len() < count && records.advance()? {
        if !records.is_sound() {
            records.fields = vec![records.text.into()];
        }
        rows.push(Row::new(records.line, &mut records.fields)?);
    }
    Ok(rows)
}

/// The first `count` comments that would be rows if a sign could start a label, as in `#ai,ann`.
pub fn commented_rows<'t>(
    text: &'t [u8],
    dialect: Dialect,
    first_line: usize,
    count: usize,
    control: &Control,
) -> Result<Vec<Row<'t>>> {
    let without_comments = Dialect { comments: &[], ..dialect };
    let mut rows = Vec::new();
    let mut fields = Vec::new();
    for (number, line) in lines(text, first_line) {
        control.tick(number)?;
        let [sign, next, ..] = *line.trim_ascii_start() else { continue };
        if !dialect.comments.contains(&sign) || (next.is_ascii() && !next.is_ascii_alphanumeric()) {
            continue;
        }
        if without_comments.split(line, &mut fields)? == Ending::Plain && fields.len() > 1 {
            rows.push(Row::new(number, &mut fields)?);
        }
        if rows.len() == count {
            break;
        }
    }
    Ok(rows)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quotes_may_hold_line_breaks_and_a_stray_one_spoils_only_its_line() {
        let text = b"a,\"x\n\"\"y\"\"\n\",\"z\nw\"\n\nb,\"c\nd,e\n";
        let dialect = Dialect { delimiter: b',', comments: b"#", signs_in_labels: false };
        let rows = first_rows(text, dialect, 1, 9, &Control::default()).unwrap();
        let found: Vec<_> = rows.iter().map(|row| (row.line, row.fields.join(&b'|'))).collect();
        let expected = [(1, "a|x\n\"y\"\n|z\nw"), (6, "b,\"c"), (7, "d|e")];
        assert_eq!(found, expected.map(|(line, text)| (line, text.as_bytes().to_vec())));
    }
}
