//! A part's share of the limit on moves.

use crate::search::anneal::schedule::Climate;
use crate::search::tuning::HIGHEST_PRICE;

pub struct Quota {
    /// How many more processes may leave home.
    pub left: i64,
    /// What each process that is away is charged.
    pub price: f32,
    pub least_price: f32,
}

impl Quota {
    /// While the limit is reached, being away gets dearer. That sends home the moves that gain
    /// least, and frees their place for better ones.
    pub fn reprice(&mut self, climate: &Climate) {
        let rise = climate.price.rise;
        self.price = if self.left <= 0 {
            (self.price * rise).max(climate.temperature).max(self.least_price).min(HIGHEST_PRICE)
        } else {
            self.price / rise
        };
    }
}
