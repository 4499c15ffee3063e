//! Tests of the agent's phases, with raw calls over a link within this process.

use std::sync::Arc;
use std::time::Duration;

use crate::format::profile::OsPathV2;
use crate::format::wire::calls::{WireAccess, WireApplyOptions, WireApplyOrder, WireCommit};
use crate::format::wire::errors::WireError;
use crate::format::wire::messages::{
    AgentCall, AgentMessage, AgentReply, ClientMessage, OpenRequest,
};
use crate::history::{Note, Round};
use crate::platform::Env;
use crate::platform::pipe::NonBlockingPipe;
use crate::replica::calls::ScanOptions;
use crate::replica::remote::agent::channel::ClientChannel;
use crate::replica::remote::agent::folders::serve_folders;
use crate::replica::remote::agent::opener::FolderOpener;
use crate::replica::remote::frames::decode_message;
use crate::replica::remote::link::Link;
use crate::replica::remote::link_pipes::{LinkReader, LinkWriter};
use crate::replica::remote::link_status::LinkStatus;
use crate::tree::{Attributes, Change, Delta, Entry, Mode, Path};

fn start_link(incoming: std::io::PipeReader, outgoing: std::io::PipeWriter) -> Link {
    let timeout = Duration::from_secs(60);
    let status = Arc::new(LinkStatus::new(&Env::system()));
    let reader = LinkReader::buffered(NonBlockingPipe::new(incoming).unwrap(), &status, timeout);
    let writer = LinkWriter::new(NonBlockingPipe::new(outgoing).unwrap(), &status);
    Link::start(reader, writer, &status, timeout, |_| false).unwrap()
}

/// An agent on a thread, with a folder open that has state and nothing else.
struct TestAgent {
    link: Link,
    dir: tempfile::TempDir,
    origin: Round,
}

impl TestAgent {
    fn start() -> Self {
        let (from_client, to_agent) = std::io::pipe().unwrap();
        let (from_agent, to_client) = std::io::pipe().unwrap();
        let agent_link = Arc::new(start_link(from_client, to_client));
        std::thread::spawn(move || {
            let mut opener = FolderOpener::new(&Env::system(), &agent_link);
            serve_folders(&ClientChannel::new(agent_link, None), &mut opener)
        });
        let agent = Self {
            link: start_link(from_agent, to_agent),
            dir: tempfile::tempdir().unwrap(),
            origin: Round::new(Vec::new(), Some([1; 16]), Delta::default(), Note::default()),
        };
        let request = OpenRequest {
            dir: OsPathV2::from(agent.dir.path().as_os_str()),
            access: WireAccess::Write,
            repair: false,
            watch: false,
        };
        let permissions = 0o700;
        let origin = (&agent.origin).into();
        agent.call(AgentCall::Open(request)).unwrap();
        agent
            .call(AgentCall::CreateAndLock { permissions })
            .unwrap();
        agent.call(AgentCall::InitState { origin }).unwrap();
        agent
    }

    fn call(&self, call: AgentCall) -> Result<AgentReply, WireError> {
        self.link.send(&ClientMessage::Call(call)).unwrap();
        match decode_message(&self.link.receive().unwrap()).unwrap() {
            AgentMessage::Reply(result) => result,
            other => panic!("{other:?}"),
        }
    }

    fn scan(&self) {
        let options = (&ScanOptions::default()).into();
        self.call(AgentCall::Scan(options)).unwrap();
    }

    /// Begins a transaction that makes the directory `d`, and returns the round that has that.
    fn begin_making_dir(&self) -> Round {
        let step = Change {
            path: Path::parse("d").unwrap(),
            before: Entry::Empty,
            after: Entry::Dir(Mode::new(0o755), Attributes::NONE),
        };
        let steps = Delta::from_log(vec![step]).unwrap();
        let round = Round::new(vec![self.origin.id()], None, steps.clone(), Note::default());
        let options = WireApplyOptions {
            order: WireApplyOrder::CreateFirst,
            reuse_local: true,
            store_chunking: false,
            atomic: Vec::new(),
            unheld_files: Vec::new(),
            spare_displaced: false,
            discard_removed: false,
            left_out: Vec::new(),
            rules_of_deleted_dirs: Vec::new(),
        };
        let steps = steps.into();
        self.call(AgentCall::BeginApply { steps, options }).unwrap();
        round
    }

    fn commit(&self, round: &Round) -> Result<AgentReply, WireError> {
        self.call(AgentCall::Commit(WireCommit {
            at: round.id().into(),
            rounds: vec![round.into()],
            peers: Vec::new(),
            forget: Vec::new(),
            sync: None,
            join: None,
            rewinds: false,
            role_update: None,
        }))
    }

    fn has_dir(&self) -> bool {
        self.dir.path().join("d").is_dir()
    }
}

#[test]
fn a_call_of_an_earlier_phase_drops_the_transaction() {
    let agent = TestAgent::start();
    agent.scan();
    let round = agent.begin_making_dir();
    agent.call(AgentCall::Lineage { have: Vec::new() }).unwrap();
    assert!(matches!(agent.commit(&round), Err(WireError::Protocol(_))));
    assert!(!agent.has_dir());

    // The replica is still open, and the next pass can take the same step.
    agent.scan();
    agent.begin_making_dir();
    agent.commit(&round).unwrap();
    assert!(agent.has_dir());
}

#[test]
fn the_steps_of_a_dropped_transaction_are_not_taken_by_the_next_commit() {
    let agent = TestAgent::start();
    agent.scan();
    agent.begin_making_dir();
    agent.scan();
    agent.commit(&agent.origin).unwrap();
    assert!(!agent.has_dir());
}
