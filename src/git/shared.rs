//! A repository for other threads, which cannot share a [`Repo`].

use std::cell::RefCell;
use std::path::PathBuf;
use std::rc::Rc;

use anyhow::Result;

use super::config::GitConfig;
use super::reader::Reader;
use super::run::Network;
use super::{Layout, Repo};

pub struct SharedRepo {
    layout: Layout,
    root: PathBuf,
    common_dir: PathBuf,
    cwd: PathBuf,
    current: Option<PathBuf>,
    config: GitConfig,
    own_config: Vec<u8>,
}

impl Repo {
    pub fn share(&self) -> Result<SharedRepo> {
        Ok(SharedRepo {
            layout: self.layout,
            root: self.root.clone(),
            common_dir: self.common_dir.clone(),
            cwd: self.cwd.clone(),
            current: self.current.clone(),
            config: GitConfig::clone(&*self.config()?),
            own_config: self.own_config(),
        })
    }
}

impl SharedRepo {
    /// To look at. In a partial clone, it fetches nothing.
    pub fn open(&self) -> Repo {
        let library = git2::Repository::open(&self.common_dir).map(Reader::Library);
        Repo {
            reader: library.unwrap_or_else(|_| Reader::program(&self.common_dir)),
            layout: self.layout,
            root: self.root.clone(),
            common_dir: self.common_dir.clone(),
            cwd: self.cwd.clone(),
            current: self.current.clone(),
            config: RefCell::new(Some((Rc::new(self.config.clone()), self.own_config.clone()))),
            network: Network::Never,
        }
    }
}
