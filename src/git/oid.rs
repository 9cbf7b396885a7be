//! The name of a git object.

use std::fmt;

use serde::{Deserialize, Serialize};

/// The full hexadecimal name of a git object, SHA-1 or SHA-256.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Oid(pub(super) String);

impl Oid {
    /// `None` for anything else, git's all-zero name for "nothing" included.
    pub fn parse(text: &str) -> Option<Oid> {
        let valid = matches!(text.len(), 40 | 64) && text.bytes().all(|byte| byte.is_ascii_hexdigit());
        (valid && text.bytes().any(|byte| byte != b'0')).then(|| Oid(text.to_owned()))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn short(&self) -> &str {
        self.0.get(..7).unwrap_or(&self.0)
    }
}

impl fmt::Display for Oid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}
/// As git's `--stdin` takes them.
pub fn lines(names: impl IntoIterator<Item = impl fmt::Display>) -> String {
    names.into_iter().map(|name| format!("{name}\n")).collect()
}

/// Likewise, for the commits at which a walk is to stop.
pub fn excluded(names: impl IntoIterator<Item = impl fmt::Display>) -> String {
    names.into_iter().map(|name| format!("^{name}\n")).collect()
}
