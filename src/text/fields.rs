//! Lines, and the fields of a line.

use std::borrow::Cow;

use super::parsed;

pub type Field<'a> = Cow<'a, [u8]>;

/// The lines of `text`, which end in LF or CRLF, each with its number from 1.
pub fn lines(text: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    (1..).zip(text.split(|&byte| byte == b'\n'))
}

/// How a line falls into fields.
#[derive(Clone, Copy)]
pub struct Dialect<'a> {
    /// A space stands for any run of white space.
    pub delimiter: u8,
    /// The characters that start a comment.
    pub comments: &'a [u8],
}

impl Dialect<'_> {
    /// Replaces `fields` with those of `line`, trimmed and unquoted: none for a comment or an empty
    /// row. Returns false if a quoted field does not end properly.
    pub fn split<'t>(&self, line: &'t [u8], fields: &mut Vec<Field<'t>>) -> bool {
        fields.clear();
        let mut rest = self.trim_start(line);
        while let Some(&first) = rest.first() {
            // The second field is needed, so a comment sign there is part of a label.
            if fields.len() != 1 && !first.is_ascii_alphanumeric() && self.is_comment(rest) {
                break;
            }
            if first == b'{' && fields.len() > 1 {
                // networkx ends a line with the edge's attributes, as a dictionary.
                fields.push(rest.trim_ascii_end().into());
                break;
            }
            let field;
            (field, rest) = match first {
                b'"' => match self.unquote(&rest[1..]) {
                    Some(parts) => parts,
                    None => return false,
                },
                _ => self.plain(rest, fields.is_empty()),
            };
            fields.push(field);
            let delimited = !rest.is_empty();
            rest = self.trim_start(&rest[usize::from(delimited)..]);
            if delimited && rest.is_empty() && self.delimiter != b' ' {
                fields.push(Field::default());
            }
        }
        if fields.iter().all(|field| field.is_empty()) {
            fields.clear();
        }
        true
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

    /// An unquoted field, and the text from its delimiter on.
    #[inline]
    fn plain<'t>(&self, text: &'t [u8], first: bool) -> (Field<'t>, &'t [u8]) {
        let end = text.iter().position(|&byte| self.ends_field(byte)).unwrap_or(text.len());
        let (field, rest) = text.split_at(end);
        if self.delimiter != b' ' && !first {
            // "Room #5" is a label, but "5 #note" and "Room # note" end in comments.
            let sign =
                |pair: &[u8]| pair[0].is_ascii_whitespace() && self.comments.contains(&pair[1]);
            if let Some(at) = field.windows(2).position(sign) {
                let before = field[..at].trim_ascii_end();
                if field.get(at + 2).is_none_or(u8::is_ascii_whitespace)
                    || parsed::<f64>(before).is_some()
                {
                    return (before.into(), &[]);
                }
            }
        }
        (field.trim_ascii_end().into(), rest)
    }

    /// A field whose opening quote came before `text`, and the text from its delimiter on.
    fn unquote<'t>(&self, mut text: &'t [u8]) -> Option<(Field<'t>, &'t [u8])> {
        let mut field = Field::default();
        loop {
            let end = text.iter().position(|&byte| byte == b'"')?;
            let doubled = text.get(end + 1) == Some(&b'"');
            let piece = &text[..end + usize::from(doubled)];
            if field.is_empty() {
                field = piece.into();
            } else {
                field.to_mut().extend_from_slice(piece);
            }
            text = &text[piece.len() + 1..];
            if !doubled {
                break;
            }
        }
        if text.first().is_some_and(|&byte| self.ends_field(byte)) {
            return Some((field, text));
        }
        let rest = self.trim_start(text);
        match rest.first() {
            Some(&byte) if self.ends_field(byte) => Some((field, rest)),
            Some(byte) if !self.comments.contains(byte) => None,
            _ => Some((field, &[])),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn split(delimiter: u8, line: &str) -> Option<String> {
        let mut fields = Vec::new();
        let sound = Dialect { delimiter, comments: b"#%" }.split(line.as_bytes(), &mut fields);
        sound.then(|| String::from_utf8(fields.join(&b'|')).unwrap())
    }

    #[test]
    fn quotes_comments_and_empty_cells() {
        for (delimiter, line, expected) in [
            (b' ', "  1 \t2  # note\r", "1|2"),
            (b' ', "a #b", "a|#b"),
            (b' ', "a b {'w': 1, 'c': 2}", "a|b|{'w': 1, 'c': 2}"),
            (b',', r#""a, ""b""" , c d ,"#, r#"a, "b"|c d|"#),
            (b',', "x,Room #5", "x|Room #5"),
            (b',', "1,2 #note, more", "1|2"),
            (b'\t', "\t1\t\t2", "|1||2"),
            (b';', " ;;\r", ""),
        ] {
            assert_eq!(split(delimiter, line).as_deref(), Some(expected), "{line}");
        }
        assert_eq!(split(b',', "\"a,b"), None);
        assert_eq!(split(b',', "\"a\"x,b"), None);
    }
}
