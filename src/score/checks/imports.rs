//! Imports of the project's own files that lead nowhere.

use super::*;
use crate::score::scan::Import;

pub fn check(scan: &Scan, _: &Options) -> Vec<Finding> {
    scan.each_file(|file| {
        // Examples and documentation import what their reader is to write.
        let imports =
            file.imports().iter().filter(|import| !import.optional && matches!(file.role, Role::Product | Role::Test));
        let finding = |import: &Import| {
            let target = import.target.split(['?', '#']).next()?;
            let candidates = match file.language? {
                Language::JavaScript => javascript(scan, file, target)?,
                Language::Python => python(scan, file, target)?,
                Language::Rust => rust(file, target),
                Language::Go => go(scan, file, target)?,
                _ => return None,
            };
            let resolves = candidates.iter().any(|path| scan.has(path))
                || candidates.iter().any(|path| scan.is_out_of_sight(path));
            (!resolves).then(|| {
                Finding::at(Code::BrokenImport, file, import.offset, format!("Unresolved local import '{target}'"))
                    .identified_by(target)
            })
        };
        imports.filter_map(finding).collect()
    })
}

/// `None` if it leaves the scanned directory.
fn join(dir: &str, relative: &str) -> Option<String> {
    let mut parts = Vec::new();
    for part in dir.split('/').chain(relative.split('/')).filter(|part| !["", "."].contains(part)) {
        match part {
            ".." => drop(parts.pop()?),
            _ => parts.push(part),
        }
    }
    Some(parts.join("/"))
}

/// The files that would satisfy it. Here and below, `None` means that there is nothing to look for.
fn javascript(scan: &Scan, file: &File, target: &str) -> Option<Vec<String>> {
    const ENDINGS: [&str; 14] =
        ["ts", "tsx", "js", "jsx", "mjs", "cjs", "mts", "cts", "d.ts", "json", "node", "vue", "svelte", "native.js"];
    let relative = target.starts_with("./") || target.starts_with("../") || [".", ".."].contains(&target);
    // SvelteKit and React Router generate these; `!` belongs to a bundler's loader.
    let virtual_module = target.contains("/$") || target.contains("/+types") || target.contains('!');
    let path = join(file.dir(), target).filter(|_| relative && !virtual_module)?;
    let inside = |name: &str| if path.is_empty() { name.to_owned() } else { format!("{path}/{name}") };

    // TypeScript imports `./x.js` for `x.ts`.
    let compiled = [
        (".js", &["ts", "tsx", "d.ts", "jsx"][..]),
        (".jsx", &["tsx"]),
        (".mjs", &["mts", "d.mts"]),
        (".cjs", &["cts", "d.cts"]),
    ];
    let sources = compiled.into_iter().filter_map(|(ending, sources)| Some((path.strip_suffix(ending)?, sources)));
    let sources = sources.flat_map(|(stem, endings)| endings.iter().map(move |ending| format!("{stem}.{ending}")));
    let with_endings =
        ENDINGS.iter().flat_map(|ending| [format!("{path}.{ending}"), inside(&format!("index.{ending}"))]);
    let for_platform = ["ios", "android", "web", "native"]
        .iter()
        .any(|platform| scan.has_path_starting(&format!("{path}.{platform}.")));
    (!for_platform)
        .then(|| [path.clone(), inside("package.json")].into_iter().chain(sources).chain(with_endings).collect())
}

fn python(scan: &Scan, file: &File, target: &str) -> Option<Vec<String>> {
    let module = target.trim_start_matches('.');
    let levels = (target.len() - module.len()).checked_sub(1)?;
    let path = join(file.dir(), &("../".repeat(levels) + &module.replace('.', "/")))?;
    // Any `<module>.*` will do, for stubs and extension modules. The version file is written at build time.
    let present = module.is_empty()
        || module.ends_with("_version")
        || [".", "/"].iter().any(|next| scan.has_path_starting(&format!("{path}{next}")));
    (!present).then(|| vec![format!("{path}.py"), format!("{path}/__init__.py")])
}

/// Any file can be a crate's root, so its modules may lie beside it as well as below it.
fn rust(file: &File, name: &str) -> Vec<String> {
    let dirs = [file.dir(), file.path.trim_end_matches(".rs")];
    dirs.iter()
        .flat_map(|dir| [format!("{name}.rs"), format!("{name}/mod.rs")].map(|file| join(dir, &file)))
        .flatten()
        .collect()
}

fn go(scan: &Scan, file: &File, target: &str) -> Option<Vec<String>> {
    let dirs = std::path::Path::new(&file.path).ancestors().skip(1).filter_map(|dir| dir.to_str());
    let manifest = dirs.filter_map(|dir| join(dir, "go.mod")).find_map(|path| scan.file(&path))?;
    let module = manifest.text.lines().find_map(|line| line.strip_prefix("module "))?.trim();
    let package = target.strip_prefix(module)?.strip_prefix('/')?;
    // A longer module path that the manifest requires is another module, not a directory of this one.
    let required = manifest.text.split_whitespace().any(|word| word.len() > module.len() && target.starts_with(word));
    let path = join(manifest.dir(), package)?;
    (!required && !scan.has_path_starting(&format!("{path}/"))).then(|| vec![format!("{path}/package.go")])
}
