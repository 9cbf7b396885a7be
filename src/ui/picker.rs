//! A table that narrows as the user types, drawn below the prompt and wiped afterwards.

use std::io::IsTerminal;

use anyhow::{Context, Result};
use console::Term;
use crossterm::event::{self, Event, KeyCode, KeyEventKind, KeyModifiers};
use crossterm::terminal;

use super::table::Table;
use super::{Surface, Tone, Ui, to_stderr};
use crate::error::Exit;
use crate::text;

const MOST_ROWS: usize = 15;
const WIPE_FROM_PROMPT: &str = "\r\x1b[J";

impl Ui {
    pub fn can_pick(&self) -> bool {
        self.interactive && std::io::stdin().is_terminal() && std::io::stderr().is_terminal() && !super::dumb_terminal()
    }

    /// Returns the chosen row, or `None` if the user gave up. `filter` gives the rows that match a query.
    pub fn pick(&self, table: Table, filter: impl Fn(&str) -> Vec<usize>) -> Result<Option<usize>> {
        terminal::enable_raw_mode().context("cannot read keys from the terminal")?;
        let outcome = interact(table, filter);
        to_stderr(WIPE_FROM_PROMPT);
        terminal::disable_raw_mode()?;
        Ok(match outcome? {
            Outcome::Chosen(row) => Some(row),
            Outcome::Cancelled => {
                self.cancelled();
                None
            }
            Outcome::Interrupted => {
                self.set_exit(Exit::Interrupted);
                None
            }
        })
    }
}

enum Outcome {
    Chosen(usize),
    Cancelled,
    Interrupted,
}

fn interact(mut table: Table, filter: impl Fn(&str) -> Vec<usize>) -> Result<Outcome> {
    let (mut query, mut selected) = (String::new(), 0_usize);
    loop {
        let matches = filter(&query);
        selected = selected.min(matches.len().saturating_sub(1));
        draw(&mut table, &query, &matches, selected);

        let Event::Key(key) = event::read()? else { continue };
        let control = key.modifiers.contains(KeyModifiers::CONTROL);
        match (key.code, control) {
            _ if key.kind == KeyEventKind::Release => {}
            (KeyCode::Enter, _) | (KeyCode::Char('j'), true) if !matches.is_empty() => {
                return Ok(Outcome::Chosen(matches[selected]));
            }
            (KeyCode::Esc, _) | (KeyCode::Char('d' | 'g'), true) => return Ok(Outcome::Cancelled),
            (KeyCode::Char('c'), true) => return Ok(Outcome::Interrupted),
            (KeyCode::Up | KeyCode::BackTab, _) | (KeyCode::Char('p'), true) => selected = selected.saturating_sub(1),
            (KeyCode::Down | KeyCode::Tab, _) | (KeyCode::Char('n'), true) => selected += 1,
            (KeyCode::Backspace, _) | (KeyCode::Char('h'), true) => drop(query.pop()),
            (KeyCode::Char('u' | 'w'), true) => query.clear(),
            (KeyCode::Char(c), false) => {
                query.push(c);
                selected = 0;
            }
            _ => {}
        }
    }
}

/// Leaves the cursor after the query, from where the next frame wipes this one.
fn draw(table: &mut Table, query: &str, matches: &[usize], selected: usize) {
    let mut surface = Surface::of(&Term::stderr());
    // A line that fills the width would wrap on some terminals.
    surface.width = surface.width.map(|width| width.saturating_sub(1));
    let width = surface.width.unwrap_or(80);
    let room = usize::from(Term::stderr().size().0).saturating_sub(3).clamp(1, MOST_ROWS);

    // The whole table is laid out, so that the columns stay put while the rows change.
    table.point_at(matches.get(selected).copied().unwrap_or(0));
    let rendered = table.render(surface);
    let all: Vec<_> = rendered.lines().collect();
    let shown = matches.iter().skip((selected + 1).saturating_sub(room)).take(room).map(|row| row + 1);
    let footer =
        format!("  {} of {}; type to filter, Enter to go, Esc to cancel", matches.len(), all.len().saturating_sub(1));
    let footer = surface.paint(Tone::Faint, &text::cut_end(&footer, width));
    let lines: Vec<_> =
        std::iter::once(0).chain(shown).filter_map(|line| all.get(line).copied()).chain([footer.as_str()]).collect();

    let prompt = format!(
        "{}{}",
        surface.paint(Tone::Accent, "Jump to: "),
        text::cut_middle(&text::harmless(query), width.saturating_sub(9))
    );
    to_stderr(&format!("{WIPE_FROM_PROMPT}\r\n{}\x1b[{}A\r{prompt}", lines.join("\r\n"), lines.len()));
}
