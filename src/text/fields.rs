//! The fields of one row of a table.

use std::borrow::Cow;

use super::parsed;
use crate::Result;
use crate::runtime::fallible;

pub type Field<'a> = Cow<'a, [u8]>;

/// How a row falls into fields.
#[derive(Clone, Copy)]
pub struct Dialect<'a> {
    /// A space stands for any run of white space.
    pub delimiter: u8,
    /// The characters that start a comment.
    pub comments: &'a [u8],
    /// Whether `Gate # 1` is one label, and not a label and a comment.
    pub signs_in_labels: bool,
}

/// How the last field of a row ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending<'t> {
    Plain,
    /// At a comment sign after a word. This is the whole cell, in case it is one label.
    Cut(&'t [u8]),
    /// Inside quotes, so the row may go on in the next line.
    Unclosed,
    /// With text after its closing quote.
    Broken,
}

impl Dialect<'_> {
    /// Replaces `fields` with those of `row`, trimmed and unquoted: none for a comment or an empty
    /// row.
    pub fn split<'t>(&self, row: &'t [u8], fields: &mut Vec<Field<'t>>) -> Result<Ending<'t>> {
        fields.clear();
        let mut rest = self.trim_start(row);
        while let Some(&first) = rest.first() {
            // The second field is needed, so a comment sign there is part of a label.
            if fields.len() != 1 && !first.is_ascii_alphanumeric() && self.is_comment(rest) {
                break;
            }
            if first == b'{' && fields.len() > 1 {
                // networkx ends a line with the edge's attributes, as a dictionary.
                fallible::push(fields, rest.trim_ascii_end().into())?;
                break;
            }
            if first == b'"' {
                let Some(end) = closing_quote(rest) else { return Ok(Ending::Unclosed) };
                fallible::push(fields, unescaped(&rest[1..end])?)?;
                let Some(after) = self.after_quote(&rest[end + 1..]) else {
                    return Ok(Ending::Broken);
                };
                rest = after;
            } else {
                let (cell, after) = rest.split_at(self.cell_end(rest));
                let cell = cell.trim_ascii_end();
                if !fields.is_empty()
                    && let Some(before) = self.before_comment(cell)
                {
                    fallible::push(fields, before.into())?;
                    return Ok(if is_number(before) { Ending::Plain } else { Ending::Cut(cell) });
                }
                fallible::push(fields, cell.into())?;
                rest = after;
            }
            let delimited = !rest.is_empty();
            rest = self.trim_start(&rest[usize::from(delimited)..]);
            if delimited && rest.is_empty() && self.delimiter != b' ' {
                fallible::push(fields, Field::default())?;
            }
        }
        if fields.iter().all(|field| field.is_empty()) {
            fields.clear();
        }
        Ok(Ending::Plain)
    }

    fn is_comment(&self, text: &[u8]) -> bool {
        // A spreadsheet's error in the first column must not make its row vanish.
        const ERRORS: [&[u8]; 7] =
            [b"#N/A", b"#REF!", b"#VALUE!", b"#DIV/0!", b"#NAME?", b"#NUM!", b"#NULL!"];
        self.comments.contains(&text[0]) && !ERRORS.iter().any(|error| text.starts_with(error))
    }

    #[inline]
    fn ends_field(&self, byte: u8) -> bool {
        if self.delimiter == b' ' { byte.is_ascii_whitespace() } else { byte == self.delimiter }
    }

    #[inline]
    fn trim_start<'t>(&self, text: &'t [u8]) -> &'t [u8] {
        let padding =
            |&&byte: &&u8| byte == b' ' || (byte.is_ascii_whitespace() && byte != self.delimiter);
        &text[text.iter().take_while(padding).count()..]
    }

    /// The length of the unquoted cell that `text` starts with.
    #[inline]
    fn cell_end(&self, text: &[u8]) -> usize {
        // networkx writes the nodes of a grid as `(0, 1)`, without quotes.
        let grouped = matches!(text[0], b'(' | b'[') && matches!(self.delimiter, b' ' | b',');
        let start = if grouped { closing_bracket(text).unwrap_or(0) } else { 0 };
        let length = text[start..].iter().position(|&byte| self.ends_field(byte));
        length.map_or(text.len(), |length| start + length)
    }

    /// The start of a cell that ends in a comment. `5 #note` and `Room # note` do, `Room #5` not.
    #[inline]
    fn before_comment<'t>(&self, cell: &'t [u8]) -> Option<&'t [u8]> {
        if self.delimiter == b' ' {
            return None;
        }
        let sign = |pair: &[u8]| pair[0].is_ascii_whitespace() && self.comments.contains(&pair[1]);
        let at = cell.windows(2).position(sign)?;
        let before = cell[..at].trim_ascii_end();
        let spaced = cell.get(at + 2).is_none_or(u8::is_ascii_whitespace);
        (is_number(before) || (spaced && !self.signs_in_labels)).then_some(before)
    }

    /// The text from the delimiter on, given that after a closing quote.
    fn after_quote<'t>(&self, text: &'t [u8]) -> Option<&'t [u8]> {
        if text.first().is_some_and(|&byte| self.ends_field(byte)) {
            return Some(text);
        }
        let rest = self.trim_start(text);
        match rest.first() {
            Some(&byte) if self.ends_field(byte) => Some(rest),
            Some(byte) if !self.comments.contains(byte) => None,
            _ => Some(&[]),
        }
    }
}

fn is_number(text: &[u8]) -> bool {
    parsed::<f64>(text).is_some()
}

/// Where the quote that `text` starts with is closed. A doubled quote stands for a quote.
fn closing_quote(text: &[u8]) -> Option<usize> {
    let mut at = 1;
    loop {
        at += text[at..].iter().position(|&byte| byte == b'"')?;
        if text.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        at += 2;
    }
}

fn unescaped(text: &[u8]) -> Result<Field<'_>> {
    if !text.contains(&b'"') {
        return Ok(text.into());
    }
    let mut field = fallible::with_capacity(text.len())?;
    let mut bytes = text.iter();
    while let Some(&byte) = bytes.next() {
        field.push(byte);
        if byte == b'"' {
            bytes.next();
        }
    }
    Ok(field.into())
}

/// Where the bracket that `text` starts with is closed.
fn closing_bracket(text: &[u8]) -> Option<usize> {
    /// Without a limit, a line full of open brackets would take quadratic time.
    const LONGEST_GROUP: usize = 256;
    let mut depth = 0;
    text.iter().take(LONGEST_GROUP).position(|&byte| {
        depth += i32::from(matches!(byte, b'(' | b'[')) - i32::from(matches!(byte, b')' | b']'));
        depth == 0
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(delimiter: u8, row: &str) -> (String, Ending<'_>) {
        let dialect = Dialect { delimiter, comments: b"#%", signs_in_labels: false };
        let mut fields = Vec::new();
        let ending = dialect.split(row.as_bytes(), &mut fields).unwrap();
        (String::from_utf8(fields.join(&b'|')).unwrap(), ending)
    }

    #[test]
    fn quotes_comments_and_empty_cells() {
        for (delimiter, row, expected) in [
            (b' ', "  1 \t2  # note\r", "1|2"),
            (b' ', "a #b", "a|#b"),
            (b' ', "a b {'w': 1, 'c': 2}", "a|b|{'w': 1, 'c': 2}"),
            (b' ', "((0, 1), 2) (3, 4) {}", "((0, 1), 2)|(3, 4)|{}"),
            (b',', r#""a, ""b""" , c d ,"#, r#"a, "b"|c d|"#),
            (b',', "x,Room #5", "x|Room #5"),
            (b',', "1,2 #note, more", "1|2"),
            (b'\t', "\t1\t\t2", "|1||2"),
            (b';', " ;;\r", ""),
        ] {
            assert_eq!(split(delimiter, row), (expected.into(), Ending::Plain), "{row}");
        }
        assert_eq!(split(b',', "a,Gate # 1"), ("a|Gate".into(), Ending::Cut(b"Gate # 1")));
        assert_eq!(split(b',', "\"a,b").1, Ending::Unclosed);
        assert_eq!(split(b',', "\"a\"x,b").1, Ending::Broken);
    }
}
