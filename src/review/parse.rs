//! Reads a reviewer's answer. Whatever is in doubt is an error, never an approval.

use anyhow::{Context, Result, bail, ensure};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::outline::{self, MESSAGE_KEYS};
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
    if output.starts_with('{') {
        return judge(serde_json::from_str(output)?);
    }
    let verdicts: Vec<_> = blocks(output).into_iter().map(|block| judge(answer_in(block)?)).collect::<Result<_>>()?;
    // The diff can hold a block of its own, for a model to quote.
    ensure!(verdicts.windows(2).all(|pair| pair[0] == pair[1]), "it has several verdicts that differ");
    verdicts
        .into_iter()
        .next()
        .context("it is no JSON object, and has no complete <VIBE-REVIEW> block or fenced verdict")
}

/// What stands between the tags, and in those code fences outside them that hold a verdict.
fn blocks(output: &str) -> Vec<&str> {
    let tagged = pattern!(r"(?s)<VIBE-REVIEW>(.*?)</VIBE-REVIEW>");
    let inner = tagged.captures_iter(output).filter_map(|found| found.get(1)?.as_str().rsplit("<VIBE-REVIEW>").next());
    let is_verdict = |block: &&str| pattern!(r#"(?m)(?:^|[{,])\s*"?spec_compliance"?\s*:"#).is_match(block);
    inner.chain(tagged.split(output).flat_map(fenced).filter(is_verdict)).collect()
}

fn fenced(text: &str) -> impl Iterator<Item = &str> {
    let fences = pattern!(r"(?ms)^[ \t]*```+[\w ]*\r?\n(.*?)^[ \t]*```+[ \t]*\r?$").captures_iter(text);
    fences.filter_map(|found| Some(found.get(1)?.as_str()))
}

fn answer_in(block: &str) -> Result<Answer> {
    let is_fenced = block.trim_start().starts_with("```");
    let json = if is_fenced { fenced(block.trim()).next().unwrap_or(block) } else { block }.trim();
    if json.starts_with('{') && serde_json::from_str::<Value>(json).is_ok() {
        return Ok(serde_json::from_str(json)?);
    }
    Ok(serde_json::from_value(outline::read(if json.starts_with('{') { json } else { block })?)?)
}

fn judge(answer: Answer) -> Result<Verdict> {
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
        had_spec: None,
        next: if passes { Next::Merge } else { Next::Fix },
    })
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
    let Some(message) = text(&MESSAGE_KEYS) else {
        // As in {"src/a.rs:12": "too long"}.
        return match (fields.len(), fields.iter().next()) {
            (1, Some((place, Value::String(message)))) if place != "file" => {
                Ok(from_text(&format!("{place}: {message}")))
            }
            _ => bail!("a finding has no message: {item}"),
        };
    };
    // The first of a range. A finding without a line is still a finding.
    let first_number = |line: &Value| pattern!(r"\d+").find(&line.to_string())?.as_str().parse().ok();
    let line = fields.get("line").and_then(first_number);
    Ok(Finding { file: text(&["file", "path"]), line, message })
}

/// `src/a.rs:12 message`, with any dash or colon between.
fn from_text(text: &str) -> Finding {
    let located = || {
        let (place, message) = text.trim().split_once(char::is_whitespace)?;
        let (file, lines) = place.trim_matches(['`', ':', '[', ']', '*']).split_once(':')?;
        let line = lines.split(['-', ':']).next()?.parse().ok()?;
        Some(Finding {
            file: Some(file.to_owned()),
            line: Some(line),
            message: message.trim_start_matches([' ', '-', '–', '—', ':']).to_owned(),
        })
    };
    located().unwrap_or_else(|| Finding { file: None, line: None, message: text.trim().to_owned() })
}
