//! Reads what `git merge-tree --write-tree --name-only -z` prints.

use std::path::PathBuf;

use bstr::ByteSlice;

use crate::git::Oid;
use crate::sys::paths;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Merged {
    /// The tree.
    Clean(Oid),
    /// Sorted.
    Conflict(Vec<PathBuf>),
}

/// Of one merge, whose exit code says whether it is clean.
pub fn one(output: &[u8], is_clean: bool) -> Option<Merged> {
    read(&mut output.split(|&byte| byte == 0), is_clean)
}

/// Of `--stdin`, as far as the answers are whole.
pub fn several(output: &[u8]) -> Vec<Merged> {
    let mut fields = output.split(|&byte| byte == 0);
    let mut merges = Vec::new();
    while let Some(status @ (b"0" | b"1")) = fields.next() {
        let Some(merged) = read(&mut fields, status == b"1") else { break };
        // The empty rest after the last terminator is no terminator itself.
        if fields.clone().next().is_none() {
            break;
        }
        merges.push(merged);
    }
    merges
}

/// The tree; then, after a conflict, the paths and the messages, each list ending in an empty field.
fn read<'a>(fields: &mut impl Iterator<Item = &'a [u8]>, is_clean: bool) -> Option<Merged> {
    let tree = Oid::parse(fields.next()?.to_str().ok()?)?;
    let unmerged: Vec<_> = fields.take_while(|path| !path.is_empty()).collect();
    if is_clean {
        return Some(Merged::Clean(tree));
    }
    // `<number of paths>`, the paths, the kind, the text.
    let mut named = Vec::new();
    while let Some(count) = fields.next().and_then(|count| count.to_str().ok()?.parse().ok()) {
        let paths: Vec<_> = fields.take(count).collect();
        if fields.next()?.starts_with(b"CONFLICT") {
            named.extend(paths.first().copied());
        }
        fields.next()?;
    }
    // A directory that was split by a rename is a conflict in no one file.
    let files = if unmerged.is_empty() { named } else { unmerged };
    let mut files: Vec<_> = files.into_iter().map(|path| paths::from_bytes(without_side(path))).collect();
    files.sort();
    files.dedup();
    Some(Merged::Conflict(files))
}

/// A file that is in a directory's way is listed as `<path>~<commit>`.
fn without_side(path: &[u8]) -> &[u8] {
    match path.rsplit_once_str("~") {
        Some((plain, side)) if side.to_str().is_ok_and(|side| Oid::parse(side).is_some()) => plain,
        _ => path,
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    const TREE: &str = "1111111111111111111111111111111111111111";

    fn conflict(files: &[&str]) -> Merged {
        Merged::Conflict(files.iter().map(PathBuf::from).collect())
    }

    #[test]
    fn an_answer_that_is_cut_short_anywhere_is_left_out() {
        let answers = [
            (format!("1\0{TREE}\0\0"), Merged::Clean(Oid::parse(TREE).unwrap())),
            (format!("0\0{TREE}\0b\0a~{TREE}\0\x001\0b\0Auto-merging\0text\0\0"), conflict(&["a", "b"])),
            (
                format!("0\0{TREE}\0\x002\0dir\0other\0CONFLICT(directory rename unclear split)\0text\0\0"),
                conflict(&["dir"]),
            ),
            (format!("0\0{TREE}\x000\x001\0a~b\0\0\0"), conflict(&["0", "1", "a~b"])),
        ];
        let whole: String = answers.iter().map(|(text, _)| text.as_str()).collect();
        for length in 0..=whole.len() {
            let mut end = 0;
            let complete = answers.iter().take_while(|(text, _)| {
                end += text.len();
                end <= length
            });
            let expected: Vec<_> = complete.map(|(_, merged)| merged.clone()).collect();
            assert_eq!(several(&whole.as_bytes()[..length]), expected, "{length}");
        }
    }

    properties! {
        #[test]
        fn output_that_is_cut_short_gives_only_whole_answers(
            conflicts in prop::collection::vec(prop::collection::btree_set("[01a \n]{1,4}", 0..3), 1..4),
            cut: prop::sample::Index,
        ) {
            let tree = Oid::parse(&"a".repeat(40)).unwrap();
            let (mut output, mut merges) = (String::new(), Vec::new());
            for files in &conflicts {
                if files.is_empty() {
                    output += &format!("1\0{tree}\0\0");
                    merges.push(Merged::Clean(tree.clone()));
                } else {
                    let names: String = files.iter().map(|file| format!("{file}\0")).collect();
                    output += &format!("0\0{tree}\0{names}\0{}\0{names}CONFLICT (contents)\0text\0\0", files.len());
                    merges.push(Merged::Conflict(files.iter().map(PathBuf::from).collect()));
                }
            }
            prop_assert!(merges.starts_with(&several(&output.as_bytes()[..cut.index(output.len())])));
            prop_assert_eq!(several(output.as_bytes()), merges);
        }
    }
}
