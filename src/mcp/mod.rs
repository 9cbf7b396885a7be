//! The MCP server. Its tools call the same code as the commands, with a [`Ui`] that never asks and
//! never writes to stdout. No tool forces a removal, skips a hook or grants trust.

mod branch_tools;
mod port_tools;
mod stdio;
mod tool;
mod worktree_tools;

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, CancelledNotificationParam, ContentBlock, Implementation,
    ListToolsResult, PaginatedRequestParams, ProgressNotificationParam, RequestId, ServerCapabilities, ServerConfig,
};
use rmcp::service::{NotificationContext, RequestContext};
use rmcp::{ErrorData, RoleServer, ServerHandler, ServiceExt};
use serde_json::{Map, Value};

use self::tool::{Call, Handler, Tool};
use crate::error::{Exit, failure};
use crate::ui::{Recording, Said, Ui};

const PROGRESS_TICK: Duration = Duration::from_millis(200);
/// Clients give up on a call that stays silent, however long its hook rightly takes.
const LONGEST_SILENCE: Duration = Duration::from_secs(5);

/// How the tools' names are listed. Calls may use either.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Spelling {
    Dots,
    Underscores,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pushing {
    Allowed,
    NotOffered,
}

struct Server {
    tools: Vec<Tool>,
    spelling: Spelling,
    db: Option<PathBuf>,
    running: Mutex<HashMap<RequestId, Arc<Recording>>>,
}

pub fn serve(db: Option<PathBuf>, spelling: Spelling, pushing: Pushing) -> Result<()> {
    let push = Vec::from_iter((pushing == Pushing::Allowed).then(branch_tools::push_tool));
    let server = Server {
        tools: [worktree_tools::all(), branch_tools::all(), push, port_tools::all()].into_iter().flatten().collect(),
        spelling,
        db,
        running: Mutex::default(),
    };
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build()?;
    match runtime.block_on(async { server.serve(stdio::Stdio::open()).await }) {
        // Dropping the runtime waits for the calls that are still running.
        Ok(running) => runtime.block_on(running.waiting()).map(drop).context("the MCP server stopped"),
        Err(error) => {
            // Or it would wait for the end of stdin.
            runtime.shutdown_background();
            let hint = "`vibe mcp` is for an MCP client to start; see `vibe mcp --help`.";
            Err(failure(format!("no MCP client connected: {error}"), hint))
        }
    }
}

impl Server {
    fn running(&self) -> MutexGuard<'_, HashMap<RequestId, Arc<Recording>>> {
        self.running.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl ServerHandler for Server {
    fn get_info(&self) -> ServerConfig {
        ServerConfig::new(ServerCapabilities::builder().enable_tools().build())
            .with_server_info(Implementation::new("vibe", env!("CARGO_PKG_VERSION")))
    }

    async fn list_tools(
        &self,
        _: Option<PaginatedRequestParams>,
        _: RequestContext<RoleServer>,
    ) -> Result<ListToolsResult, ErrorData> {
        let describe = |tool: &Tool| {
            let mut description = tool.description.clone();
            if self.spelling == Spelling::Underscores {
                description.name = tool.plain_name().into();
            }
            description
        };
        Ok(ListToolsResult::with_all_items(self.tools.iter().map(describe).collect()))
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        context: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let Some(tool) = self.tools.iter().find(|tool| tool.is_named(&request.name)) else {
            return Err(ErrorData::invalid_params(format!("there is no tool named {}", request.name), None));
        };
        let recording = Arc::new(Recording::default());
        self.running().insert(context.id.clone(), Arc::clone(&recording));

        let handler = Arc::clone(&tool.handler);
        let db = self.db.clone();
        let shared = Arc::clone(&recording);
        let input = Value::Object(request.arguments.unwrap_or_default());
        // On a thread of its own, so that a long hook holds up no other request.
        let work = tokio::task::spawn_blocking(move || answer(&handler, db.as_deref(), input, &shared));
        let result = tokio::select! {
            result = work => result,
            never = report_progress(&context, &recording) => match never {},
        };
        self.running().remove(&context.id);
        result.map(Into::into).map_err(|error| ErrorData::internal_error(error.to_string(), None))
    }

    /// Not the request's own token, which is also cancelled when a script closes stdin after its last call.
    async fn on_cancelled(&self, notice: CancelledNotificationParam, _: NotificationContext<RoleServer>) {
        if let Some(recording) = notice.request_id.and_then(|id| self.running().remove(&id)) {
            recording.cancel();
        }
    }
}

async fn report_progress(context: &RequestContext<RoleServer>, recording: &Recording) -> std::convert::Infallible {
    let Some(token) = context.meta.get_progress_token() else { return std::future::pending().await };
    let (mut count, mut told, mut told_at) = (0.0, String::new(), Instant::now());
    loop {
        tokio::time::sleep(PROGRESS_TICK).await;
        let activity = recording.activity().unwrap_or_else(|| "Working".to_owned());
        if activity != told || told_at.elapsed() > LONGEST_SILENCE {
            count += 1.0;
            let notice = ProgressNotificationParam::new(token.clone(), count).with_message(&activity);
            let _ = context.peer.notify_progress(notice).await;
            (told, told_at) = (activity, Instant::now());
        }
    }
}

/// The result as JSON, then whatever the command would have said on stderr.
fn answer(handler: &Handler, db: Option<&Path>, input: Value, recording: &Arc<Recording>) -> CallToolResult {
    let ui = Ui::recording(Arc::clone(recording));
    let value = handler(&Call { ui: &ui, db }, input).inspect_err(|error| ui.fail(error)).ok();
    crate::ports::backup::take_notices().iter().for_each(|notice| ui.warn(notice));
    let said = recording.said();

    let mut content: Vec<_> = value.iter().map(|value| ContentBlock::text(value.to_string())).collect();
    if !said.is_empty() {
        content.push(ContentBlock::text(said.iter().map(|said| format!("{}\n", said.text())).collect::<String>()));
    }
    let mut result =
        if ui.finish() == Exit::Done { CallToolResult::success(content) } else { CallToolResult::error(content) };
    let has_warnings = said.iter().any(|said| matches!(said, Said::Trouble(_)));
    let fields = match value {
        Some(Value::Object(fields)) => Some(fields),
        // Structured content must be an object.
        Some(items @ Value::Array(_)) if has_warnings => Some(Map::from_iter([("items".to_owned(), items)])),
        _ => None,
    };
    result.structured_content = fields.map(|fields| with_what_was_said(fields, &said));
    result
}

/// Where there is structured content, some clients show nothing else.
fn with_what_was_said(mut fields: Map<String, Value>, said: &[Said]) -> Value {
    let (warnings, messages): (Vec<_>, Vec<_>) = said.iter().partition(|said| matches!(said, Said::Trouble(_)));
    for (name, list) in [("warnings", warnings), ("messages", messages)] {
        if !list.is_empty() {
            fields.insert(name.to_owned(), list.into_iter().map(Said::text).collect());
        }
    }
    Value::Object(fields)
}
