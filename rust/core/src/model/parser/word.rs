//! The meaning of a word that is not plain digits.

/// The value of a word such as `7`, `+7`, `7.0` or `7.000e+00`, or what is wrong with it.
/// The digits are read exactly: no float could round a fraction away.
pub fn whole_number(word: &[u8]) -> Result<u32, &'static str> {
    const NOT_A_NUMBER: &str = "";
    const TOO_LARGE: &str = ", which is above 4294967295";
    let word = str::from_utf8(word).map_err(|_| NOT_A_NUMBER)?;
    let unsigned = word.strip_prefix(['+', '-']).unwrap_or(word);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let exponent: i16 = exponent.parse().map_err(|_| NOT_A_NUMBER)?;
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(NOT_A_NUMBER);
    }
    let significant = digits.trim_end_matches('0');
    if significant.is_empty() {
        return Ok(0);
    }
    if word.starts_with('-') {
        return Err(", which is negative");
    }
    let zeros = i64::from(exponent) + whole.len() as i64 - significant.len() as i64;
    let zeros = u32::try_from(zeros).map_err(|_| ", which is not a whole number")?;
    let value: u32 = significant.parse().map_err(|_| TOO_LARGE)?;
    10_u32.checked_pow(zeros).and_then(|scale| value.checked_mul(scale)).ok_or(TOO_LARGE)
}

/// Whether a first line is a title, and not data with a mistake in it.
pub fn is_title(line: &str) -> bool {
    let line = line.split('#').next().unwrap_or_default();
    let words: Vec<_> = line
        .split(|c: char| c.is_whitespace() || ",;[]()\"".contains(c))
        .filter(|word| !word.is_empty())
        .collect();
    let is_text = |word: &str| {
        let missing_value = ["nan", "na", "n/a", "inf", "none", "null", "true", "false"]
            .iter()
            .any(|name| word.eq_ignore_ascii_case(name));
        !missing_value && word.starts_with(char::is_alphabetic)
    };
    let text = words.iter().filter(|word| is_text(word)).count();
    let numbers = words.iter().filter(|word| whole_number(word.as_bytes()).is_ok()).count();
    words.first().is_some_and(|word| is_text(word)) || (text > 0 && text >= numbers)
}
