-- For the search, a summary of each block of 512 record ids. It is made afterwards, and again if it is deleted.
CREATE TABLE search_blocks (
    number BIGINT PRIMARY KEY,
    -- The least and the greatest id of its records' jobs. NULL if it has no record.
    first_job TEXT,
    last_job TEXT,
    -- The letters and digits of each key, in lower case, between blanks.
    keys TEXT NOT NULL,
    -- Five characters of a hash of each cell.
    cells TEXT NOT NULL
);
-- Tells which blocks have a summary, without reading those.
CREATE INDEX search_blocks_jobs ON search_blocks (number, first_job, last_job);

-- Unlike the index that it replaces, it has no entry for a record that goes through.
DROP INDEX IF EXISTS records_by_key;
CREATE INDEX records_turned_down ON records (status, SUBSTR(key, 1, 100), id) WHERE status IN ('rejected', 'duplicate');

-- Routes and services that a person has paused. A row stays as history when its pause has ended.
CREATE TABLE pauses (
    id BIGINT PRIMARY KEY,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    since BIGINT NOT NULL,
    paused_by TEXT NOT NULL,
    reason TEXT,
    ended_at BIGINT,
    resumed_by TEXT
);
CREATE INDEX pauses_lasting ON pauses (id) WHERE ended_at IS NULL;
