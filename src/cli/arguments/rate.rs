//! Parsing the value of `--bwlimit`.

/// The message for any text that is not a rate.
const EXPECTED: &str = "a rate is a number of KiB a second, such as 500, 1.5M or 0 for no limit";

/// Returns the bytes a second that `text` stands for. Zero means that there is no limit.
pub fn parse_rate(text: &str) -> Result<u64, &'static str> {
    let unit_start = text.find(char::is_alphabetic).unwrap_or(text.len());
    let (number, unit) = text.split_at(unit_start);
    let unit_bytes: u32 = match unit.to_ascii_lowercase().as_str() {
        "" | "k" | "kb" | "kib" => 1 << 10,
        "m" | "mb" | "mib" => 1 << 20,
        "g" | "gb" | "gib" => 1 << 30,
        _ => return Err(EXPECTED),
    };
    match number.trim().parse::<f64>() {
        // Rounding up keeps a tiny limit from becoming no limit.
        Ok(number) if number >= 0.0 => Ok((number * f64::from(unit_bytes)).ceil() as u64),
        _ => Err(EXPECTED),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rates_are_kibibytes_unless_they_say_otherwise() {
        assert_eq!(
            ["500", "1.5M", "2kib", "0"].map(|text| parse_rate(text).unwrap()),
            [512_000, 1_572_864, 2048, 0]
        );
        for text in ["fast", "-1", "3T", ""] {
            assert!(parse_rate(text).is_err(), "{text}");
        }
    }
}
