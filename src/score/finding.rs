//! One fault that a check has found.

use super::code::Code;
use super::scan::File;

/// A message never quotes a file's content, which might hold a secret.
pub struct Finding {
    pub code: Code,
    pub message: String,
    pub file: Option<String>,
    pub line: Option<usize>,
    /// Further places, as `file:line`.
    pub also: Vec<String>,
    /// Tells it from others of its code in its file, however lines move. It is never shown.
    pub identity: String,
    /// How many lines a long file has, or a duplicate repeats.
    pub lines: usize,
    pub copies: Copies,
}

/// Of a duplicate.
#[derive(Default)]
pub struct Copies {
    pub files: Vec<String>,
    /// The hash of each of its blocks, with the number of files that have that.
    pub blocks: Vec<(u64, usize)>,
}

impl Finding {
    pub fn of_project(code: Code, message: impl Into<String>) -> Finding {
        Finding {
            code,
            message: message.into(),
            file: None,
            line: None,
            also: Vec::new(),
            identity: String::new(),
            lines: 0,
            copies: Copies::default(),
        }
    }

    pub fn of_path(code: Code, path: &str, message: impl Into<String>) -> Finding {
        Finding { file: Some(path.to_owned()), ..Finding::of_project(code, message) }
    }

    /// At a byte offset. The text of its line identifies it.
    pub fn at(code: Code, file: &File, offset: usize, message: impl Into<String>) -> Finding {
        let line = file.line_at(offset);
        let text = file.line(line).trim();
        let identity = text[..text.floor_char_boundary(200)].to_owned();
        Finding { line: Some(line), identity, ..Finding::of_path(code, &file.path, message) }
    }

    pub fn identified_by(self, identity: impl ToString) -> Finding {
        Finding { identity: identity.to_string(), ..self }
    }
}
