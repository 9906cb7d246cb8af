//! A seeded walk through everything that happens to a gateway in ordinary life.
//!
//! `walk` chooses the actions, `site` is the installation that they act on, `filings` makes the files, and `oracle`
//! judges. The seed fixes the actions but not their timing, so the oracle assumes nothing about that.

#![cfg(all(unix, debug_assertions))]

mod filings;
mod oracle;
mod site;
mod walk;

use self::walk::Walk;

#[test]
fn a_short_walk_loses_nothing_and_files_nothing_twice() {
    println!("{}", Walk::new(1).run(1));
}

/// `BORDERDROP_SEEDS=7..8` repeats one walk.
#[test]
#[ignore = "it takes minutes; docs/guarantee.md says how to run it"]
fn long_walks() {
    let seeds = std::env::var("BORDERDROP_SEEDS").unwrap_or_else(|_| "100..102".to_owned());
    let (first, end) = seeds.split_once("..").unwrap();
    for seed in first.parse().unwrap()..end.parse().unwrap() {
        println!("{}", Walk::new(seed).run(6));
    }
}
