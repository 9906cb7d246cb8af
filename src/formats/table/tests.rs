//! Tables of every kind, through the whole reader.
