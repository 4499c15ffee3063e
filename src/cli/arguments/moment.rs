//! The flags that choose a point in a replica's past.

use super::time::parse_time;
use crate::ops::Moment;
use crate::platform::Env;
use crate::report::error::ExplainedError;
use crate::report::strings;
use crate::tree::names::printable;

/// The hint for a time that cannot be used.
const TIME_HINT: &str = "write a time as '2026-03-01 14:00', 2026-03-01, yesterday or '3 days ago'";

/// A point in the past, by its time or by its round.
#[derive(clap::Args)]
pub struct MomentArguments {
    /// As it was synced by this local time: '2026-03-01 14:00', 2026-03-01, yesterday or '3 days ago'.
    /// A day means its end
    #[arg(long, value_name = "TIME")]
    at: Option<String>,
    /// As it was in this round, from `log`
    #[arg(long, value_name = "ID", conflicts_with = "at")]
    round: Option<String>,
}

impl MomentArguments {
    /// Returns the point that the flags choose, if either is given.
    pub fn into_moment(self, env: &Env) -> Result<Option<Moment>, ExplainedError> {
        let Some(text) = self.at else {
            return Ok(self.round.map(Moment::Round));
        };
        let now = strings::timestamp(env.now()).to_zoned_datetime(jiff::tz::TimeZone::system());
        match parse_time(&text, &now) {
            Ok(time) => Ok(Some(Moment::Time(time.as_second()))),
            Err(cause) => {
                let message = format!("--at `{}`: {cause}", printable(text.as_bytes()));
                Err(ExplainedError::usage(message, TIME_HINT))
            }
        }
    }
}
