//! Notes of unfinished work, in comments.

use super::*;

pub fn check(scan: &Scan, _: &Options) -> Vec<Finding> {
    scan.each_file(|file| {
        if file.comments().is_empty() || !file.role.answers_for(Code::Markers) {
            return Vec::new();
        }
        let found = pattern!(r"(?-u:\b)(?:TODO|FIXME|HACK|TEMP|XXX)(?-u:\b)").find_iter(&file.text);
        // Quoted, a variable, or part of a name: talk about the word, not a use of it.
        let is_mention = |found: &regex::Match| {
            let (before, after) = file.text.split_at(found.start());
            before.ends_with(['$', '%', '`', '"', '\'', '.', '-', '{', '\\'])
                || after[found.len()..].starts_with(['`', '"', '=', '%'])
        };
        let notes = found.filter(|found| file.comment_at(found.start()).is_some() && !is_mention(found));
        notes.map(|found| Finding::at(Code::Markers, file, found.start(), found.as_str())).collect()
    })
}
