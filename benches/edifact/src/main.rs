//! Reads a 20 MB CUSDEC into segments and visits every unescaped value, with our parser and with edifact-rs.

// The library exports none of these modules, so they are compiled in here, with parts that only it uses.
#![allow(dead_code, unused_imports)]

#[path = "../../../src/formats"]
mod formats {
    pub mod edifact;
    pub mod settings;
}

#[path = "../../../src/model"]
mod model {
    pub mod cells;
    pub mod problem;
    pub mod record;
}

use std::time::Instant;

fn main() {
    let file = cusdec();
    std::fs::write(std::env::args().nth(1).expect("a path for the file"), &file)
        .expect("the file is written");
    let ours = measure("borderdrop", file.as_bytes(), |bytes| {
        let document = formats::edifact::Document::parse(bytes);
        assert!(document.problems().is_empty());
        document.segments().flat_map(|it| it.elements()).flat_map(|it| it.components()).map(str::len).sum()
    });
    let theirs = measure("edifact-rs", file.as_bytes(), |bytes| {
        let segments = edifact_rs::from_bytes(bytes).map(|segment| segment.expect("a segment"));
        segments
            .map(|it| it.elements.iter().flat_map(|it| it.components()).map(|it| it.len()).sum::<usize>())
            .sum()
    });
    assert_eq!(ours, theirs, "both read the same values");
}

/// Returns the bytes of all the values.
fn measure(name: &str, file: &[u8], read: impl Fn(&[u8]) -> usize) -> usize {
    let timed = |_| (Instant::now(), read(std::hint::black_box(file)));
    let mut runs: Vec<_> = (0..15).map(timed).map(|(began, bytes)| (began.elapsed(), bytes)).collect();
    runs.sort();
    let (median, bytes) = runs[runs.len() / 2];
    println!("{name}: {:.0} MB/s, {bytes} bytes of values", file.len() as f64 / 1e6 / median.as_secs_f64());
    bytes
}

fn cusdec() -> String {
    let mut file = String::from("UNB+UNOA:3+A+B+260105:0930+R1'");
    let mut count = 0;
    while file.len() < 20_000_000 {
        count += 1;
        file +=
            &format!("UNH+{count}+CUSDEC:D:96B:UN'BGM+929+DECL{count}+9'LOC+35+DE'DTM+137:202601050930:203'");
        file += "NAD+IM+123456789++EXAMPLE?'S ?+ SONS'UNS+D'";
        for line in 1..=20 {
            file += &format!("CST+{line}+8471300000'FTX+AAA+++LAPTOPS?: 10 CARTONS'LOC+27+CN'");
            file += "MEA+WT+AAA+KGM:12.5'MOA+38:1250.00:EUR'";
        }
        file += &format!("UNS+S'UNT+108+{count}'");
    }
    file + &format!("UNZ+{count}+R1'")
}
