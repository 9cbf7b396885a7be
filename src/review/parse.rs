//! Reads a reviewer's answer. Whatever is in doubt is an error, never an approval.

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{Compliance, Finding, Next, Rating, Verdict};

/// A struct and not a map, so that a key given twice is refused.
#[derive(Deserialize)]
#[serde(expecting = "an object with spec_compliance, quality_rating, critical, important and minor")]
struct Answer {
    spec_compliance: String,
    quality_rating: String,
    critical: Value,
    important: Value,
    minor: Value,
}

pub fn verdict(output: &str) -> Result<Verdict> {
    let output = output.trim_start_matches('\u{feff}').trim();
    let answer: Answer =
        if output.starts_with('{') { serde_json::from_str(output)? } else { serde_yaml_ng::from_str(&block(output)?)? };
    let spec_compliance = word(&answer.spec_compliance).context("spec_compliance")?;
    let quality_rating = word(&answer.quality_rating).context("quality_rating")?;
    let critical = findings(answer.critical).context("critical")?;
    let passes = spec_compliance == Compliance::Pass
        && critical.is_empty()
        && matches!(quality_rating, Rating::Approve | Rating::ApproveWithMinor);
    Ok(Verdict {
        spec_compliance,
        quality_rating,
        critical,
        important: findings(answer.important).context("important")?,
        minor: findings(answer.minor).context("minor")?,
        next: if passes { Next::Merge } else { Next::Fix },
    })
}

fn block(output: &str) -> Result<String> {
    let mut blocks =
        output.split("<VIBE-REVIEW>").skip(1).filter_map(|rest| Some(rest.split_once("</VIBE-REVIEW>")?.0));
    let block = blocks.next().context("it is neither a JSON object nor a complete <VIBE-REVIEW> block")?;
    // The diff can hold a block of its own, for a model to quote.
    ensure!(blocks.all(|other| other.trim() == block.trim()), "it has several <VIBE-REVIEW> blocks that differ");
    Ok(block.lines().filter(|line| !line.trim_start().starts_with("```")).collect::<Vec<_>>().join("\n"))
}

fn word<T: DeserializeOwned>(text: &str) -> Result<T> {
    Ok(serde_json::from_value(text.trim().to_lowercase().replace('_', "-").into())?)
}

fn findings(list: Value) -> Result<Vec<Finding>> {
    match list {
        Value::Null => Ok(Vec::new()),
        Value::Array(items) => items.iter().map(finding).collect(),
        _ => bail!("expected a list"),
    }
}

fn finding(item: &Value) -> Result<Finding> {
    let fields = match item {
        Value::String(text) => return Ok(from_text(text)),
        Value::Object(fields) => fields,
        _ => bail!("a finding is neither text nor an object: {item}"),
    };
    let text = |keys: &[&str]| keys.iter().find_map(|key| fields.get(*key)?.as_str()).map(str::to_owned);
    let Some(message) = text(&["message", "description", "comment", "text", "issue", "body", "title"]) else {
        // YAML reads `- src/a.rs:12: too long` as a key and a value.
        return match (fields.len(), fields.iter().next()) {
            (1, Some((place, Value::String(message)))) if place != "file" => {
                Ok(from_text(&format!("{place}: {message}")))
            }
            _ => bail!("a finding has no message: {item}"),
        };
    };
    let line = match fields.get("line") {
        None | Some(Value::Null) => None,
        Some(line) => Some(
            line.as_u64()
                .or_else(|| line.as_str()?.parse().ok())
                .with_context(|| format!("{line} is not a line number"))?,
        ),
    };
    Ok(Finding { file: text(&["file", "path"]), line, message })
}

/// `src/a.rs:12 message`, with any dash or colon between.
fn from_text(text: &str) -> Finding {
    let located = || {
        let (place, message) = text.trim().split_once(char::is_whitespace)?;
        let (file, lines) = place.trim_matches(['`', ':', '[', ']']).split_once(':')?;
        let line = lines.split(['-', ':']).next()?.parse().ok()?;
        Some(Finding {
            file: Some(file.to_owned()),
            line: Some(line),
            message: message.trim_start_matches([' ', '-', '–', '—', ':']).to_owned(),
        })
    };
    located().unwrap_or_else(|| Finding { file: None, line: None, message: text.trim().to_owned() })
}
