//! UN/EDIFACT interchanges, read and written.
