//! Weights as they are sent: to the gram. The stored content keeps every decimal of a conversion, because its hash
//! tells duplicates.

use rust_decimal::{Decimal, RoundingStrategy};

const GRAM: Decimal = Decimal::from_parts(1, 0, 0, false, 3);

/// Something that weighs anything never comes out as nothing.
pub fn net(kilograms: Decimal) -> Decimal {
    if kilograms.is_zero() {
        return Decimal::ZERO;
    }
    kilograms.round_dp_with_strategy(3, RoundingStrategy::MidpointAwayFromZero).max(GRAM).normalize()
}

/// Rounding must not make the pieces weigh more than their item.
pub fn gross(kilograms: Decimal, pieces: &[Decimal]) -> Decimal {
    let rounded = net(kilograms);
    if pieces.iter().sum::<Decimal>() > kilograms {
        return rounded;
    }
    rounded.max(pieces.iter().copied().map(net).sum()).normalize()
}
