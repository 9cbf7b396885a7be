//! What every command that works on a repository needs.

use std::cell::OnceCell;

use anyhow::Result;

use crate::config::settings::Settings;
use crate::repo::Repo;
use crate::ui::Ui;

pub struct Context<'a> {
    pub ui: &'a Ui,
    pub repo: Repo,
    settings: OnceCell<Settings>,
}

impl<'a> Context<'a> {
    pub fn new(ui: &'a Ui, repo: Repo) -> Context<'a> {
        Context { ui, repo, settings: OnceCell::new() }
    }

    pub fn discover(ui: &'a Ui) -> Result<Context<'a>> {
        Ok(Context::new(ui, Repo::discover()?))
    }

    /// Read on first use, so that a broken file stops only the commands that depend on it.
    pub fn settings(&self) -> Result<&Settings> {
        if let Some(settings) = self.settings.get() {
            return Ok(settings);
        }
        let settings = Settings::load(self.ui)?;
        Ok(self.settings.get_or_init(|| settings))
    }
}
