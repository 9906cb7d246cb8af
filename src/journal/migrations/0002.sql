-- Results in an ERP's own layout, until their names are free in the outbox. A row goes when its file has appeared.
CREATE TABLE waiting_results (
    -- In the order in which they are to appear.
    id BIGINT PRIMARY KEY,
    route TEXT NOT NULL,
    job_id TEXT NOT NULL,
    name TEXT NOT NULL,
    -- The name in lower case. Results with the same one appear one after the other.
    queue TEXT NOT NULL,
    since BIGINT NOT NULL,
    -- The hidden file that holds it, from just before its rename.
    staged TEXT,
    -- In base64.
    body TEXT NOT NULL
);
CREATE INDEX waiting_results_in_turn ON waiting_results (route, queue, id);

-- The filing that this one is a copy of, for another recipient. The copy leaves only once that one is filed.
ALTER TABLE records ADD COLUMN copy_of BIGINT;
CREATE INDEX records_copies ON records (copy_of) WHERE copy_of IS NOT NULL;

-- A verdict that waits for the others under its key, or a filing that was accepted ahead of them.
ALTER TABLE records ADD COLUMN unmatched BIGINT NOT NULL DEFAULT 0;
CREATE INDEX records_unmatched ON records (scope, environment) WHERE unmatched = 1;

-- Under `live` a scope loses its last word, the host. Where one key was used under two hosts, their records meet.
-- (RTRIM with all of a text's other characters takes off what follows its last space.)
--
-- A filing that has not left waits its turn again, since it may now be a duplicate, or behind a hold.
UPDATE records SET state = 'behind'
WHERE state IN ('queued', 'taken') AND environment = 'live' AND unsure = 0 AND EXISTS (
    SELECT 1 FROM records AS other
    WHERE other.lane = records.lane AND other.environment = 'live' AND other.scope <> records.scope
      AND RTRIM(other.scope, REPLACE(other.scope, ' ', '')) = RTRIM(records.scope, REPLACE(records.scope, ' ', '')));
-- A verdict that missed its filing, because that was sent to the other host, is applied at the next start.
UPDATE records SET unmatched = 1
WHERE environment = 'live' AND lane LIKE 'verdict%' AND detail LIKE '%"code":"JOB018"%' AND EXISTS (
    SELECT 1 FROM records AS filing
    WHERE filing.lane = records.key AND filing.environment = 'live' AND filing.scope <> records.scope
      AND RTRIM(filing.scope, REPLACE(filing.scope, ' ', '')) = RTRIM(records.scope, REPLACE(records.scope, ' ', ''))
      AND filing.id < records.id AND filing.status IN ('submitted', 'held') AND filing.follows IS NULL);
UPDATE records SET scope = SUBSTR(scope, 1, LENGTH(RTRIM(scope, REPLACE(scope, ' ', ''))) - 1)
WHERE environment = 'live';

-- How often a call with the record has been refused since it was queued, and when the first of them was taken.
ALTER TABLE records ADD COLUMN refusals BIGINT NOT NULL DEFAULT 0;
ALTER TABLE records ADD COLUMN refused_at BIGINT NOT NULL DEFAULT 0;
CREATE INDEX records_in_turn ON records (route, environment, job_id, due_at, refusals, id) WHERE state = 'queued';

-- How each route's latest calls went.
CREATE TABLE route_calls (
    route TEXT PRIMARY KEY,
    -- When the latest call that the service dealt with was taken.
    passed_at BIGINT NOT NULL,
    -- The fault that the calls since then have drawn, and how many of them.
    fault TEXT NOT NULL,
    refused BIGINT NOT NULL
);

-- A service whose calls are failing. A row goes when it answers.
CREATE TABLE outages (
    service TEXT PRIMARY KEY,
    tried_at BIGINT NOT NULL,
    -- How many calls were sent and got no usable reply, and when the latest of them ended.
    lost BIGINT NOT NULL,
    lost_at BIGINT NOT NULL
);
INSERT INTO outages SELECT subject, since, 0, 0 FROM troubles WHERE kind = 'down';

-- What `changes_published` was before the latest edition, so that an edition whose files were lost can be written
-- again. For the same reason `papers.published` is from now on the count of editions when the paper came out.
ALTER TABLE jobs ADD COLUMN changes_published_before BIGINT NOT NULL DEFAULT 0;

-- Originals in an archive whose jobs retention has deleted. A row goes when retention deletes its file.
CREATE TABLE archived_originals (
    name TEXT PRIMARY KEY,
    finished_at BIGINT NOT NULL
);

-- Clocks that cannot be set. `elapsed` counts the milliseconds known to have passed, as of the latest reading.
CREATE TABLE stopwatches (
    name TEXT PRIMARY KEY,
    -- What `elapsed` was when it read zero.
    zero BIGINT NOT NULL,
    elapsed BIGINT NOT NULL
);

-- Each time that the clock was found to have been set, and how far ahead of `elapsed` it was from then on.
CREATE TABLE clock_steps (
    number BIGINT PRIMARY KEY,
    elapsed BIGINT NOT NULL,
    clock_lead BIGINT NOT NULL
);

-- Each route as a gateway last ran it, so that an edit of the config can be told from it.
CREATE TABLE routes (
    name TEXT PRIMARY KEY,
    kind TEXT NOT NULL,
    service TEXT NOT NULL,
    -- Only ever compared and shown: each gateway finds its folders through its own config.
    inbox TEXT NOT NULL,
    outbox TEXT NOT NULL,
    -- The name that it goes by now, if it has been renamed.
    successor TEXT
);

-- Filings that may have gone out between a backup and its restore. An equal one is held when its turn comes.
CREATE TABLE doubts (
    id BIGINT PRIMARY KEY,
    -- The job that may have sent it, which the journal need not know.
    job_id TEXT NOT NULL,
    -- Empty if the filing was allotted its key.
    lane TEXT NOT NULL,
    digest TEXT NOT NULL
);
CREATE INDEX doubts_in_lane ON doubts (lane, digest);

-- Arrivals that their service pushed to us, until we have acknowledged them in a call of our own.
CREATE TABLE pending_acks (
    route TEXT NOT NULL,
    scope TEXT NOT NULL,
    environment TEXT NOT NULL,
    key TEXT NOT NULL,
    job_id TEXT NOT NULL,
    -- In the service's own terms.
    content TEXT NOT NULL
);
CREATE INDEX pending_acks_of_job ON pending_acks (job_id);
