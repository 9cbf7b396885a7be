//! The quickest set-up for each package manager that is still right when the branch's lock file differs.
//!
//! Where a tool links its packages from a store (pnpm, bun, uv), a fresh install beats any copy. For the others,
//! the origin's installation is copied, and the tool only makes up the difference.

use std::fs;
use std::path::{Path, PathBuf};

use crate::shell::quote;
use crate::sys::paths;
use crate::worktree::relocate;

#[derive(Default)]
pub struct Recipe {
    pub tools: Vec<&'static str>,
    /// For `[copy] dirs`.
    pub dirs: Vec<String>,
    pub commands: Vec<String>,
}

impl Recipe {
    fn new(tool: &'static str, command: &str) -> Recipe {
        Recipe { tools: vec![tool], dirs: Vec::new(), commands: vec![command.to_owned()] }
    }

    fn after_copying(mut self, dir: Option<&str>) -> Recipe {
        self.dirs.extend(dir.map(str::to_owned));
        self
    }
}

/// What they hold is not the project itself.
const SIDE_DIRECTORIES: [&str; 9] =
    ["doc", "docs", "example", "examples", "test", "tests", "fixtures", "vendor", "third_party"];

/// For each language, the root's; else those of the directories in it, such as `frontend` and `backend`.
pub fn for_project(root: &Path, tracked: &[PathBuf]) -> Recipe {
    let mut parts: Vec<_> =
        tracked.iter().filter(|file| file.iter().count() == 2).filter_map(|file| file.parent()?.to_str()).collect();
    parts.retain(|name| !name.starts_with('.') && !SIDE_DIRECTORIES.contains(name));
    parts.dedup();

    let others = [
        ("deno.lock", "deno", "deno install"),
        ("go.sum", "go", "go mod download"),
        ("Gemfile.lock", "bundler", "bundle install"),
        ("composer.lock", "composer", "composer install"),
        ("mix.lock", "mix", "mix deps.get"),
    ];
    let mut whole = Recipe::default();
    for language in [node, python, cargo] {
        whole.add_language(root, &parts, &language);
    }
    for (lock_file, tool, command) in others {
        whole.add_language(root, &parts, &|dir| dir.join(lock_file).exists().then(|| Recipe::new(tool, command)));
    }
    whole
}

impl Recipe {
    fn add_language(&mut self, root: &Path, parts: &[&str], detect: &dyn Fn(&Path) -> Option<Recipe>) {
        if let Some(recipe) = detect(root) {
            return self.add(recipe);
        }
        for part in parts {
            let Some(mut recipe) = detect(&root.join(part)) else { continue };
            recipe.dirs.iter_mut().for_each(|dir| *dir = format!("{part}/{dir}"));
            let part = quote(&format!("./{part}"));
            for command in &mut recipe.commands {
                let in_part = command.replace("$VIBE_ORIGIN_PATH\"/", &format!("$VIBE_ORIGIN_PATH\"/{part}/"));
                *command = format!("cd {part} || exit; {in_part}");
            }
            self.add(recipe);
        }
    }

    fn add(&mut self, other: Recipe) {
        let new_tools: Vec<_> = other.tools.into_iter().filter(|tool| !self.tools.contains(tool)).collect();
        self.tools.extend(new_tools);
        self.dirs.extend(other.dirs);
        self.commands.extend(other.commands);
    }
}

fn contains(file: &Path, text: &str) -> bool {
    fs::read(file).is_ok_and(|bytes| bstr::ByteSlice::contains_str(bytes.as_slice(), text))
}

fn node(dir: &Path) -> Option<Recipe> {
    let has = |file: &str| dir.join(file).exists();
    let installed = paths::is_real_dir(&dir.join("node_modules")).then_some("node_modules");
    let has_npm_lock = has("package-lock.json") || has("npm-shrinkwrap.json");
    Some(if has("pnpm-lock.yaml") {
        Recipe::new("pnpm", "pnpm install --frozen-lockfile")
    } else if has("bun.lock") || has("bun.lockb") {
        Recipe::new("bun", "bun install --frozen-lockfile")
    } else if contains(&dir.join("yarn.lock"), "\n__metadata:") {
        Recipe::new("yarn", "yarn install --immutable").after_copying(installed)
    } else if has("yarn.lock") {
        Recipe::new("yarn", "yarn install --frozen-lockfile").after_copying(installed)
    } else if has_npm_lock && installed.is_none() {
        Recipe::new("npm", "npm ci")
    } else if has_npm_lock || (contains(&dir.join("package.json"), "ependencies\"") && !has("deno.lock")) {
        // `npm ci` would delete the copy, and without `--no-save` the lock file could change.
        Recipe::new("npm", "npm install --no-save --no-audit --no-fund --prefer-offline").after_copying(installed)
    } else {
        return None;
    })
}

fn python(dir: &Path) -> Option<Recipe> {
    let is_venv = |name: &&str| paths::is_real_dir(&dir.join(name)) && relocate::is_venv(&dir.join(name));
    let venv = [".venv", "venv", "env", ".env"].into_iter().find(is_venv);
    if dir.join("uv.lock").exists() {
        Some(Recipe::new("uv", "uv sync"))
    } else if dir.join("poetry.lock").exists() {
        Some(poetry(dir, venv == Some(".venv")))
    } else if dir.join("Pipfile.lock").exists() {
        Some(Recipe::new("pipenv", "pipenv sync"))
    } else {
        pip(dir, venv)
    }
}

fn poetry(dir: &Path, has_venv: bool) -> Recipe {
    // One outside the project goes by the project's path, and so would be lost at a rename.
    let install = "POETRY_VIRTUALENVS_IN_PROJECT=true poetry install";
    if !has_venv {
        return Recipe::new("poetry", install);
    }
    // It removes packages, so it must get no other environment than the copy.
    let sync = if contains(&dir.join("poetry.lock"), "by Poetry 1.") { "poetry install --sync" } else { "poetry sync" };
    let command = format!(r#"if test -d .venv; then VIRTUAL_ENV="$PWD/.venv" {sync}; else {install}; fi"#);
    Recipe::new("poetry", &command).after_copying(Some(".venv"))
}

fn pip(dir: &Path, existing: Option<&str>) -> Option<Recipe> {
    let present =
        |names: &[&'static str]| names.iter().copied().filter(|name| dir.join(name).is_file()).collect::<Vec<_>>();
    let requirements =
        present(&["requirements.txt", "requirements-dev.txt", "dev-requirements.txt", "requirements/dev.txt"]);
    let manifests = present(&["pyproject.toml", "setup.py", "setup.cfg"]);
    let is_package = dir.join("setup.py").exists() || contains(&dir.join("pyproject.toml"), "[project]");
    let is_editable = match existing {
        Some(venv) => {
            relocate::editable_sources(&dir.join(venv)).iter().any(|source| source.starts_with(dir))
                && !manifests.is_empty()
        }
        None => is_package,
    };
    if existing.is_none() && requirements.is_empty() && !is_editable {
        return None;
    }

    let venv = existing.unwrap_or(".venv");
    // uv makes one without pip.
    let (create, install) = if contains(&dir.join(venv).join("pyvenv.cfg"), "\nuv = ") {
        (format!("uv venv {venv}"), format!("uv pip install --python {venv}"))
    } else {
        let create = format!("{{ python3 -m venv {venv} && echo '*' >{venv}/.gitignore; }}");
        (create, format!("{venv}/bin/python -m pip install -q --disable-pip-version-check"))
    };
    let mut recipe = Recipe::new("pip", &format!("test -d {venv} || {create}")).after_copying(existing);
    if !requirements.is_empty() {
        recipe.commands.push(format!("{install} -r {}", requirements.join(" -r ")));
    }
    if is_editable {
        // pip builds the project even if nothing has changed, which takes longer than all the rest.
        let same: String =
            manifests.iter().map(|file| format!(r#"cmp -s {file} "$VIBE_ORIGIN_PATH"/{file} && "#)).collect();
        let is_installed = format!("grep -qs editable {venv}/lib/*/site-packages/*/direct_url.json");
        recipe.commands.push(format!("{same}{is_installed} || {install} -e ."));
    }
    Some(recipe)
}

/// The dependencies' builds are good anywhere. `incremental` is the largest part, and is not.
fn cargo(dir: &Path) -> Option<Recipe> {
    let built = dir.join("target/debug/.fingerprint").is_dir().then_some("target/debug/{.fingerprint,build,deps}");
    dir.join("Cargo.lock").exists().then(|| Recipe::new("cargo", "cargo fetch").after_copying(built))
}
