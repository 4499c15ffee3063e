//! A relay in front of an HTTP server on loopback, which counts requests and can spoil them.

use std::io::{
    BufRead, BufReader, Read, Write, {self},
};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

pub enum Verdict {
    Pass,
    /// With this added to the query.
    Amend(&'static str),
    Answer(u16, String),
    /// This status, and then the connection ends before the body that was announced.
    CutShort(u16),
    Silence,
}

type Judge = Box<dyn FnMut(&str) -> Verdict + Send>;

pub struct Proxy {
    pub port: u16,
    /// The method and target of each request, and who judges the next.
    shared: Arc<Mutex<(Vec<String>, Judge)>>,
}

/// An error as S3 gives it.
pub fn refusal(status: u16, code: &str) -> Verdict {
    Verdict::Answer(
        status,
        format!("<Error><Code>{code}</Code><Message>No</Message><Token>hush</Token></Error>"),
    )
}

impl Proxy {
    pub fn start(server: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let proxy = Self {
            port: listener.local_addr().unwrap().port(),
            shared: Arc::new(Mutex::new((Vec::new(), Box::new(|_| Verdict::Pass)))),
        };
        let shared = proxy.shared.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let shared = shared.clone();
                std::thread::spawn(move || relay(client, server, &shared));
            }
        });
        proxy
    }

    pub fn judge(&self, judge: impl FnMut(&str) -> Verdict + Send + 'static) {
        self.shared.lock().unwrap().1 = Box::new(judge);
    }

    /// Those since the last call.
    pub fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.shared.lock().unwrap().0)
    }
}

fn relay(
    mut client: TcpStream,
    server: u16,
    shared: &Mutex<(Vec<String>, Judge)>,
) -> io::Result<u64> {
    let mut reader = BufReader::new(client.try_clone()?);
    let head: Vec<String> = (&mut reader)
        .lines()
        .map_while(Result::ok)
        .take_while(|line| !line.is_empty())
        .collect();
    let Some((mut request, _)) = head
        .first()
        .and_then(|line| line.rsplit_once(' '))
        .map(|(start, end)| (start.to_owned(), end))
    else {
        return Ok(0);
    };
    let length = head.iter().find_map(|line| {
        line.to_lowercase()
            .strip_prefix("content-length: ")?
            .parse()
            .ok()
    });
    let mut body = vec![0; length.unwrap_or(0)];
    reader.read_exact(&mut body)?;
    let verdict = {
        let (log, judge) = &mut *shared.lock().unwrap();
        log.push(request.clone());
        judge(&request)
    };
    match verdict {
        Verdict::Silence => return io::copy(&mut reader, &mut io::sink()),
        Verdict::Answer(status, body) => {
            return write!(
                client,
                "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {}\r\n\r\n{body}",
                body.len()
            )
            .map(|()| 0);
        }
        Verdict::CutShort(status) => {
            write!(
                client,
                "HTTP/1.1 {status} X\r\nContent-Length: 100\r\n\r\n<Error>"
            )?;
            return Ok(0);
        }
        Verdict::Amend(query) => request += query,
        Verdict::Pass => {}
    }
    let mut server = TcpStream::connect(("127.0.0.1", server))?;
    write!(
        server,
        "{request} HTTP/1.1\r\nConnection: close\r\n{}\r\n\r\n",
        head[1..].join("\r\n")
    )?;
    server.write_all(&body)?;
    io::copy(&mut server, &mut client)
}
