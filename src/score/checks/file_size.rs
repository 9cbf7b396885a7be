//! Source files that have grown too long.

use super::*;

pub fn check(scan: &Scan, options: &Options) -> Vec<Finding> {
    let limits = [(Code::FileVeryLarge, options.max_file_lines), (Code::FileLarge, options.max_file_lines / 2)];
    let finding = |file: &File| {
        let lines = file.line_count();
        let (code, limit) = limits.into_iter().find(|(_, limit)| lines > *limit)?;
        Some(Finding {
            line: Some(lines),
            ..Finding::of_path(code, &file.path, format!("File exceeds {limit} lines ({lines} lines)"))
        })
    };
    scan.files().filter(|file| file.language.is_some() && file.role != Role::Fixture).filter_map(finding).collect()
}
