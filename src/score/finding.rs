//! What a check can find, and what it costs.

use serde::Serialize;

use super::scan::File;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Code {
    MissingEnvExample,
    PotentialSecret,
    NoTestsCritical,
    BrokenImport,
    NoTests,
    FileVeryLarge,
    FileLarge,
    Markers,
    PlaceholderStub,
    DuplicateBlock,
    MissingCi,
    MissingReadme,
    ThinReadme,
    PossiblyUnusedDep,
    InconsistentNaming,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Severity {
    Critical,
    Warning,
    Info,
}

impl Code {
    pub fn severity(self) -> Severity {
        use Code::*;
        match self {
            MissingEnvExample | PotentialSecret | NoTestsCritical | BrokenImport => Severity::Critical,
            PossiblyUnusedDep | InconsistentNaming => Severity::Info,
            _ => Severity::Warning,
        }
    }

    pub fn penalty(self, findings: usize) -> usize {
        use Code::*;
        let (each, cap) = match self {
            MissingEnvExample => (12, Some(12)),
            PotentialSecret => (20, Some(40)),
            NoTestsCritical => (15, None),
            BrokenImport => (10, Some(30)),
            MissingReadme => (10, None),
            NoTests => (8, None),
            FileVeryLarge | MissingCi => (5, None),
            ThinReadme => (4, None),
            DuplicateBlock => (3, None),
            FileLarge | PlaceholderStub => (2, None),
            Markers => (1, Some(12)),
            PossiblyUnusedDep | InconsistentNaming => (1, None),
        };
        (each * findings).min(cap.unwrap_or(usize::MAX))
    }
}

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
}

impl Finding {
    pub fn of_project(code: Code, message: impl Into<String>) -> Finding {
        Finding { code, message: message.into(), file: None, line: None, also: Vec::new(), identity: String::new() }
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
