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
