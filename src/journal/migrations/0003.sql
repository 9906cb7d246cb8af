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

-- The job that this one was dropped or sent to correct.
ALTER TABLE jobs ADD COLUMN corrects TEXT;
CREATE INDEX jobs_correcting ON jobs (corrects) WHERE corrects IS NOT NULL;

-- Each attempt to correct a rejected record. One that corrects a correction has a row for the first record too.
CREATE TABLE corrections (
    original BIGINT NOT NULL,
    original_job TEXT NOT NULL,
    record_id BIGINT NOT NULL,
    job_id TEXT NOT NULL,
    -- For each row of the attempt, the row of the original that it stands for.
    row_map TEXT NOT NULL,
    PRIMARY KEY (original, record_id)
);
CREATE INDEX corrections_of_job ON corrections (original_job);
CREATE INDEX corrections_by_job ON corrections (job_id, record_id);

-- The attempt whose outcome a rejected record is reported with, and that outcome. Its own status stays.
ALTER TABLE records ADD COLUMN corrected_by BIGINT;
ALTER TABLE records ADD COLUMN corrected_status TEXT;

-- Corrections made in the console, on their way to the inbox's claimed files. A row goes when its file has been read.
CREATE TABLE submissions (
    id BIGINT PRIMARY KEY,
    -- The job that it corrects.
    job_id TEXT NOT NULL,
    actor TEXT NOT NULL,
    -- For each row of its file, the record and the row that it corrects.
    sent_rows TEXT NOT NULL,
    -- The job that it becomes, and the job of each of its files. They are chosen before any file is written.
    new_job TEXT,
    file_jobs TEXT,
    -- Names, and bytes in base64. NULL once the files are jobs.
    files TEXT
);

-- The part of a refused call that a record is in. Where calls are shared, it may have records of several jobs.
CREATE INDEX records_split ON records (batch, id) WHERE state = 'queued' AND batch <> 0;

-- A large file's records in JSON, from when they are read until they are in `records`.
CREATE TABLE slices (
    job_id TEXT NOT NULL,
    place BIGINT NOT NULL,
    records TEXT NOT NULL,
    PRIMARY KEY (job_id, place)
);

-- Large files that have all their slices. The job counts as unread until the last has become records.
CREATE TABLE sealed_files (
    job_id TEXT PRIMARY KEY,
    summary TEXT NOT NULL,
    rejected BIGINT NOT NULL
);
