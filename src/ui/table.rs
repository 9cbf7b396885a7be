//! Borderless tables: one line a row, fitted to a terminal and uncut elsewhere.

use super::{Surface, Tone};
use crate::text;

const GAP: usize = 2;
/// Below this, a cut text says nothing.
const READABLE: usize = 12;

/// How a column gives way on a narrow terminal.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fit {
    Whole,
    /// Free text, which is cut at its end, and first.
    Prose,
    /// Cut in its middle, and last.
    Name,
    /// Cut in its middle.
    Path,
}

#[derive(Clone)]
pub struct Cell {
    text: String,
    tone: Tone,
}

impl Cell {
    pub fn new(text: impl AsRef<str>, tone: Tone) -> Cell {
        Cell { text: text::one_line(text.as_ref()), tone }
    }

    pub fn plain(text: impl AsRef<str>) -> Cell {
        Cell::new(text, Tone::Plain)
    }

    /// The value, or a faint `-` for none.
    pub fn optional(text: Option<impl AsRef<str>>) -> Cell {
        text.map_or_else(Cell::none, Cell::plain)
    }

    pub fn none() -> Cell {
        Cell::new("-", Tone::Faint)
    }
}

#[derive(Default)]
pub struct Table {
    columns: Vec<Column>,
    marked_row: Option<(usize, &'static str)>,
}

struct Column {
    fit: Fit,
    /// The heading, then one cell for each row.
    cells: Vec<Cell>,
}

impl Table {
    pub fn column(&mut self, heading: &str, fit: Fit, cells: impl IntoIterator<Item = Cell>) -> &mut Table {
        let cells = std::iter::once(Cell::new(heading, Tone::Strong)).chain(cells).collect();
        self.columns.push(Column { fit, cells });
        self
    }

    pub fn is_empty(&self) -> bool {
        self.columns.iter().all(|column| column.cells.len() == 1)
    }

    /// Puts a `*` before this row, at a terminal only.
    pub fn mark(&mut self, row: Option<usize>) {
        self.marked_row = row.map(|row| (row, "* "));
    }

    /// Puts the picker's `>` before this row instead.
    pub(super) fn point_at(&mut self, row: usize) {
        self.marked_row = Some((row, "> "));
    }

    pub fn render(&self, surface: Surface) -> String {
        let marked_line = surface.width.and(self.marked_row).map(|(row, mark)| (row + 1, mark));
        let margin = if marked_line.is_some() { 2 } else { 0 };
        let widths = self.widths(surface.width.map(|width| width.saturating_sub(margin)));

        let mut grid = comfy_table::Table::new();
        grid.load_style(comfy_table::presets::NOTHING);
        for line in 0..self.columns.first().map_or(0, |column| column.cells.len()) {
            grid.add_row(self.columns.iter().zip(&widths).map(|(column, &width)| {
                let Cell { text, tone } = &column.cells[line];
                let cut = if matches!(column.fit, Fit::Name | Fit::Path) && line > 0 {
                    text::cut_middle
                } else {
                    text::cut_end
                };
                surface.paint(*tone, &cut(text, width))
            }));
        }
        for column in grid.column_iter_mut() {
            column.set_padding((0, GAP as u16));
        }

        let mut rendered = String::new();
        for (index, line) in grid.lines().enumerate() {
            match marked_line {
                Some((marked, mark)) if marked == index => rendered += &surface.paint(Tone::Accent, mark),
                Some(_) => rendered += "  ",
                None => {}
            }
            rendered += line.trim_end();
            rendered.push('\n');
        }
        rendered
    }

    /// The width of each column that is shown. The last ones are dropped when cutting cannot leave the rest readable.
    fn widths(&self, available: Option<usize>) -> Vec<usize> {
        let widest = |column: &Column| column.cells.iter().map(|cell| text::width(&cell.text)).max().unwrap_or(0);
        let whole: Vec<_> = self.columns.iter().map(widest).collect();
        let Some(available) = available else { return whole };
        (1..=whole.len())
            .rev()
            .find_map(|shown| self.squeezed(whole[..shown].to_vec(), available))
            .unwrap_or(vec![available])
    }

    fn squeezed(&self, mut widths: Vec<usize>, available: usize) -> Option<Vec<usize>> {
        use Fit::*;
        let too_wide = |widths: &[usize]| widths.iter().sum::<usize>() + GAP * (widths.len() - 1) > available;
        for (fit, floor) in [(Path, 30), (Prose, 30), (Name, 24), (Path, READABLE), (Prose, READABLE), (Name, READABLE)]
        {
            while too_wide(&widths) {
                let shrinkable =
                    (0..widths.len()).filter(|&index| self.columns[index].fit == fit && widths[index] > floor);
                let Some(index) = shrinkable.max_by_key(|&index| widths[index]) else { break };
                widths[index] -= 1;
            }
        }
        (!too_wide(&widths)).then_some(widths)
    }
}
