//! A relay in front of an HTTP server on loopback, which counts requests and can spoil them.

use std::io::{self, BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// What the proxy does with a request.
pub enum Verdict {
    Pass,
    /// With no signature, and with this added to the query.
    Anonymous(&'static str),
    /// With no signature, and without this header.
    Without(&'static str),
    /// It is passed on, and the body of the answer is changed by this function.
    Rewrite(Box<dyn Fn(&str) -> String>),
    Answer(u16, String),
    /// Success, with this line among the headers, and this body.
    AnswerWith(&'static str, String),
    /// This status, and then the connection ends before the body that was announced.
    CutShort(u16),
    Silence,
}

/// A request that has reached the proxy. It derefs to its method and target.
pub struct Request {
    line: String,
    headers: Vec<String>,
    pub body: Vec<u8>,
}

impl std::ops::Deref for Request {
    type Target = str;

    fn deref(&self) -> &str {
        &self.line
    }
}

impl Request {
    /// Returns the value of a header, which is empty if there is none.
    pub fn header(&self, name: &str) -> &str {
        let mut headers = self.headers.iter().filter_map(|line| line.split_once(": "));
        let found = headers.find(|(key, _)| key.eq_ignore_ascii_case(name));
        found.map_or("", |(_, value)| value)
    }

    fn remove_header(&mut self, name: &str) {
        let start = format!("{name}:");
        self.headers
            .retain(|line| !line.to_lowercase().starts_with(&start));
    }
}

type Judge = Box<dyn FnMut(&Request) -> Verdict + Send>;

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

    /// A server whose answers all come from `judge`.
    pub fn mock(judge: impl FnMut(&Request) -> Verdict + Send + 'static) -> Self {
        let no_server = 0;
        let mock = Self::start(no_server);
        mock.judge(judge);
        mock
    }

    pub fn url(&self) -> String {
        format!("http://127.0.0.1:{}", self.port)
    }

    pub fn judge(&self, judge: impl FnMut(&Request) -> Verdict + Send + 'static) {
        self.shared.lock().unwrap().1 = Box::new(judge);
    }

    /// Those since the last call.
    pub fn requests(&self) -> Vec<String> {
        std::mem::take(&mut self.shared.lock().unwrap().0)
    }
}

fn read_request(reader: &mut impl BufRead) -> io::Result<Request> {
    let lines = reader.lines().map_while(Result::ok);
    let mut head = lines.take_while(|line| !line.is_empty());
    let first = head.next().ok_or(io::ErrorKind::UnexpectedEof)?;
    let mut request = Request {
        line: first.trim_end_matches(" HTTP/1.1").to_owned(),
        headers: head.collect(),
        body: Vec::new(),
    };
    request.body = vec![0; request.header("content-length").parse().unwrap_or(0)];
    reader.read_exact(&mut request.body)?;
    Ok(request)
}

fn relay(
    mut client: TcpStream,
    server: u16,
    shared: &Mutex<(Vec<String>, Judge)>,
) -> io::Result<()> {
    let mut reader = BufReader::new(client.try_clone()?);
    let mut request = read_request(&mut reader)?;
    let verdict = {
        let (log, judge) = &mut *shared.lock().unwrap();
        log.push(request.line.clone());
        judge(&request)
    };
    match verdict {
        Verdict::Silence => return io::copy(&mut reader, &mut io::sink()).map(drop),
        Verdict::Answer(status, body) => return answer(&mut client, status, &body),
        Verdict::AnswerWith(header, body) => {
            return write!(client, "HTTP/1.0 200 X\r\n{header}\r\n\r\n{body}");
        }
        Verdict::CutShort(status) => {
            return write!(
                client,
                "HTTP/1.1 {status} X\r\nContent-Length: 100\r\n\r\n<Error>"
            );
        }
        Verdict::Rewrite(rewrite) => {
            // In HTTP/1.0, the body does not come in chunks.
            let response = io::read_to_string(send(&request, "1.0", server)?)?;
            let status = response.split(' ').nth(1).unwrap().parse().unwrap();
            let (_, body) = response.split_once("\r\n\r\n").unwrap();
            return answer(&mut client, status, &rewrite(body));
        }
        Verdict::Anonymous(query) => {
            request.line += query;
            request.remove_header("authorization");
            request.remove_header("x-amz-security-token");
        }
        Verdict::Without(header) => {
            request.remove_header("authorization");
            request.remove_header(header);
        }
        Verdict::Pass => {}
    }
    io::copy(&mut send(&request, "1.1", server)?, &mut client).map(drop)
}

fn answer(client: &mut TcpStream, status: u16, body: &str) -> io::Result<()> {
    let length = body.len();
    write!(
        client,
        "HTTP/1.1 {status} X\r\nConnection: close\r\nContent-Length: {length}\r\n\r\n{body}"
    )
}

/// Sends `request` to the server, and returns the connection that its answer comes on.
fn send(request: &Request, version: &str, port: u16) -> io::Result<TcpStream> {
    let mut server = TcpStream::connect(("127.0.0.1", port))?;
    let (line, headers) = (&request.line, request.headers.join("\r\n"));
    let head = format!("{line} HTTP/{version}\r\nConnection: close\r\n{headers}\r\n\r\n");
    server.write_all(&[head.as_bytes(), &request.body].concat())?;
    Ok(server)
}
