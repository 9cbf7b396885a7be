//! Each check is a pure function over the scan. A false alarm costs more than a miss.

mod ci;
mod dependencies;
mod duplicates;
mod env_example;
mod file_size;
mod imports;
mod markers;
mod naming;
mod readme;
mod secrets;
mod stubs;
mod untested;

use super::Options;
use super::finding::{Code, Finding};
use super::scan::{File, Language, Role, Scan};

type Check = fn(&Scan, &Options) -> Vec<Finding>;

pub const ALL: [Check; 12] = [
    env_example::check,
    secrets::check,
    untested::check,
    file_size::check,
    markers::check,
    stubs::check,
    duplicates::check,
    dependencies::check,
    naming::check,
    ci::check,
    readme::check,
    imports::check,
];
