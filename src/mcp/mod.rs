//! The MCP server. Its tools call the same code as the commands, with a [`Ui`] that never asks and
//! never writes to stdout. No tool forces a removal, skips a hook or grants trust.

mod branch_tools;
mod port_tools;
mod worktree_tools;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use rmcp::model::{
    CallToolRequestParams, CallToolResponse, CallToolResult, ContentBlock, Implementation, ListToolsResult,
    PaginatedRequestParams, ServerCapabilities, ServerConfig, ToolAnnotations,
};
use rmcp::service::RequestContext;
use rmcp::{ErrorData, RoleServer, ServerHandler, ServiceExt};
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use crate::error::{Exit, failure};
use crate::ui::Ui;

/// What a tool has to work with.
struct Call<'a> {
    ui: &'a Ui,
    db: Option<&'a Path>,
}

/// What a tool does to the user's data, which clients use to decide whether to ask.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Effect {
    Reads,
    Adds,
    Removes,
}

type Handler = Arc<dyn Fn(&Call, Value) -> Result<Value> + Send + Sync>;

struct Tool {
    description: rmcp::model::Tool,
    handler: Handler,
}

fn tool<I, O>(name: &'static str, effect: Effect, about: &'static str, work: fn(&Call, I) -> Result<O>) -> Tool
where
    I: DeserializeOwned + JsonSchema + 'static,
    O: Serialize + 'static,
{
    let mut schema = schemars::schema_for!(I).as_object().cloned().unwrap_or_default();
    schema.entry("properties").or_insert_with(|| serde_json::json!({}));
    let hints = ToolAnnotations::new().read_only(effect == Effect::Reads).destructive(effect == Effect::Removes);
    let handler = move |call: &Call, input| {
        let input = serde_json::from_value(input)
            .map_err(|error| failure(format!("wrong arguments: {error}"), "See the tool's input schema."))?;
        Ok(serde_json::to_value(work(call, input)?)?)
    };
    Tool {
        description: rmcp::model::Tool::new(name, about, schema).with_annotations(hints),
        handler: Arc::new(handler),
    }
}

struct Server {
    tools: Vec<Tool>,
    db: Option<PathBuf>,
}

pub fn serve(db: Option<PathBuf>) -> Result<()> {
    let server = Server {
        tools: [worktree_tools::all(), branch_tools::all(), port_tools::all()].into_iter().flatten().collect(),
        db,
    };
    tokio::runtime::Builder::new_current_thread().enable_time().build()?.block_on(async {
        let hint = "`vibe mcp` is for an MCP client to start; see `vibe mcp --help`.";
        let running = server
            .serve(rmcp::transport::stdio())
            .await
            .map_err(|error| failure(format!("no MCP client connected: {error}"), hint))?;
        running.waiting().await.map(drop).context("the MCP server stopped")
    })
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
        Ok(ListToolsResult::with_all_items(self.tools.iter().map(|tool| tool.description.clone()).collect()))
    }

    async fn call_tool(
        &self,
        request: CallToolRequestParams,
        _: RequestContext<RoleServer>,
    ) -> Result<CallToolResponse, ErrorData> {
        let Some(tool) = self.tools.iter().find(|tool| tool.description.name == request.name) else {
            return Err(ErrorData::invalid_params(format!("there is no tool named {}", request.name), None));
        };
        let (handler, db, input) =
            (Arc::clone(&tool.handler), self.db.clone(), Value::Object(request.arguments.unwrap_or_default()));
        // On a thread of its own, so that a long hook holds up no other request.
        let result = tokio::task::spawn_blocking(move || answer(&handler, db.as_deref(), input)).await;
        result.map(Into::into).map_err(|error| ErrorData::internal_error(error.to_string(), None))
    }
}

/// The result as JSON, then whatever the command would have said on stderr.
fn answer(handler: &Handler, db: Option<&Path>, input: Value) -> CallToolResult {
    let ui = Ui::recording();
    let value = handler(&Call { ui: &ui, db }, input).inspect_err(|error| ui.fail(error)).ok();
    let said = Some(ui.transcript()).filter(|said| !said.is_empty());
    let content = value.iter().map(Value::to_string).chain(said).map(ContentBlock::text).collect();
    let mut result =
        if ui.finish() == Exit::Done { CallToolResult::success(content) } else { CallToolResult::error(content) };
    result.structured_content = value.filter(Value::is_object);
    result
}
