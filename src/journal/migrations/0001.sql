-- Columns are TEXT or BIGINT only. Times are milliseconds since 1970, and flags are 0 or 1.

CREATE TABLE counters (
    name TEXT PRIMARY KEY,
    value BIGINT NOT NULL
);

CREATE TABLE jobs (
    id TEXT PRIMARY KEY,
    route TEXT NOT NULL,
    file TEXT NOT NULL,
    arrived_at BIGINT NOT NULL,
    -- These two are NULL until the file has been read.
    environment TEXT,
    contents TEXT,
    simulated BIGINT NOT NULL DEFAULT 0,
    -- Changes to its records are numbered, so that an edition knows which of them it covers.
    changes BIGINT NOT NULL DEFAULT 0,
    changes_published BIGINT NOT NULL DEFAULT 0,
    editions BIGINT NOT NULL DEFAULT 0,
    -- An edition is ready to be written.
    due BIGINT NOT NULL DEFAULT 0,
    -- An edition is written, and these renames may be outstanding.
    publication TEXT,
    -- As of the latest edition.
    status TEXT,
    -- What had gone wrong with it before then no longer asks for a person, unless it is held.
    dismissed_at BIGINT NOT NULL DEFAULT 0
);
CREATE INDEX jobs_unread ON jobs (route, id) WHERE contents IS NULL;
CREATE INDEX jobs_due ON jobs (route, id) WHERE due = 1;
CREATE INDEX jobs_publishing ON jobs (route, id) WHERE publication IS NOT NULL;
CREATE INDEX jobs_by_arrival ON jobs (route, arrived_at);
CREATE INDEX jobs_troubled ON jobs (id) WHERE status IN ('partial', 'rejected', 'failed', 'held');

CREATE TABLE files (
    job_id TEXT NOT NULL,
    position BIGINT NOT NULL,
    name TEXT NOT NULL,
    claim TEXT NOT NULL,
    sha256 TEXT,
    -- Its size and time when it was read.
    stamp TEXT,
    kept_folder TEXT,
    kept_name TEXT,
    PRIMARY KEY (job_id, position)
);
CREATE INDEX files_by_claim ON files (claim);
CREATE INDEX files_by_name ON files (LOWER(name), job_id);

CREATE TABLE records (
    -- In order of arrival.
    id BIGINT PRIMARY KEY,
    job_id TEXT NOT NULL,
    route TEXT NOT NULL,
    -- The service's kind, account and host. With the environment, it bounds duplicates, holds and verdicts.
    scope TEXT NOT NULL,
    environment TEXT NOT NULL,
    key TEXT NOT NULL,
    -- A filing's key. Filings in one lane go out one at a time, in order. Verdicts and arrivals have lanes
    -- of their own, in which repeats are found.
    lane TEXT,
    allotted BIGINT NOT NULL,
    -- NULL for a question.
    digest TEXT,
    document BIGINT,
    state TEXT NOT NULL,
    -- The node whose call it is in, while it is taken or being sent.
    node TEXT,
    -- The equal record whose fate this one shares.
    follows BIGINT,
    -- Queued records of one job travel together if they have the same batch.
    batch BIGINT NOT NULL DEFAULT 0,
    attempts BIGINT NOT NULL DEFAULT 0,
    due_at BIGINT NOT NULL DEFAULT 0,
    -- When it was queued or, once it is done, when it got its status.
    since BIGINT NOT NULL,
    -- Some attempt may have been filed.
    unsure BIGINT NOT NULL DEFAULT 0,
    -- The last status stays while a record is queued again.
    status TEXT,
    change BIGINT NOT NULL DEFAULT 0,
    reference TEXT,
    detail TEXT,
    problems TEXT,
    origin TEXT,
    input_rows TEXT NOT NULL,
    content TEXT
);
CREATE INDEX records_of_job ON records (job_id, id);
CREATE INDEX records_unsettled ON records (job_id, state, batch, id, route) WHERE state <> 'done';
CREATE INDEX records_queued ON records (route, environment, due_at, id) WHERE state = 'queued';
CREATE INDEX records_in_calls ON records (route) WHERE state IN ('taken', 'sending');
CREATE INDEX records_in_lane ON records (lane, scope, environment, id) WHERE lane IS NOT NULL;
CREATE INDEX records_following ON records (follows) WHERE follows IS NOT NULL;
CREATE INDEX records_allotted ON records (digest) WHERE allotted = 1;
CREATE INDEX records_by_reference ON records (reference) WHERE reference IS NOT NULL;
CREATE INDEX records_submitted ON records (route, since) WHERE status = 'submitted';
CREATE INDEX records_held ON records (job_id, change) WHERE state = 'held';
CREATE INDEX records_failed ON records (job_id, since, change) WHERE status = 'failed' AND state = 'done';
-- A key that could not be read is kept as typed, and may be longer than an index allows.
CREATE INDEX records_by_key ON records (LOWER(SUBSTR(key, 1, 100)), id);

-- Replies and other bytes that a job publishes as they are.
CREATE TABLE papers (
    job_id TEXT NOT NULL,
    position BIGINT NOT NULL,
    kind TEXT NOT NULL,
    number BIGINT,
    extension TEXT NOT NULL,
    published BIGINT NOT NULL DEFAULT 0,
    base64 BIGINT NOT NULL,
    body TEXT NOT NULL,
    PRIMARY KEY (job_id, position)
);
CREATE INDEX papers_numbered ON papers (job_id, kind, number);

-- Who has sent which EDIFACT interchange reference.
CREATE TABLE interchanges (
    route TEXT NOT NULL,
    sender TEXT NOT NULL,
    reference TEXT NOT NULL,
    PRIMARY KEY (route, sender, reference)
);

CREATE TABLE events (
    job_id TEXT NOT NULL,
    number BIGINT NOT NULL,
    at BIGINT NOT NULL,
    text TEXT NOT NULL,
    PRIMARY KEY (job_id, number)
);

-- What is wrong with a service or a route now. A row goes when its trouble ends.
CREATE TABLE troubles (
    subject TEXT NOT NULL,
    kind TEXT NOT NULL,
    since BIGINT NOT NULL,
    text TEXT NOT NULL,
    PRIMARY KEY (subject, kind)
);

-- What each channel of alerts has been told, or is being told.
CREATE TABLE alerts (
    channel TEXT NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    -- The same subject is news again when this has risen.
    mark BIGINT NOT NULL,
    told BIGINT NOT NULL DEFAULT 0,
    PRIMARY KEY (channel, kind, subject)
);

CREATE TABLE channels (
    name TEXT PRIMARY KEY,
    -- Until when one gateway has it to itself.
    busy_until BIGINT NOT NULL,
    -- Why its last message was not delivered.
    fault TEXT
);

CREATE TABLE nodes (
    id TEXT PRIMARY KEY,
    slot BIGINT NOT NULL,
    host TEXT NOT NULL,
    process BIGINT NOT NULL,
    started_at BIGINT NOT NULL,
    -- NULL for the one gateway on a journal file.
    expires_at BIGINT
);

-- A role whose node has gone is free.
CREATE TABLE roles (
    name TEXT PRIMARY KEY,
    node TEXT NOT NULL
);

-- Each route's last good scan, to within a quarter of a minute.
CREATE TABLE scans (
    route TEXT PRIMARY KEY,
    at BIGINT NOT NULL
);
