// The same reading with npm's edifact, which hands over each unescaped value as an event.
const { Parser } = require("edifact");
const file = require("fs").readFileSync(process.argv[2], "latin1");
const runs = [];
let bytes;
for (let run = 0; run < 15; run++) {
  const began = performance.now();
  const parser = new Parser();
  bytes = 0;
  parser.on("component", (value) => (bytes += value.length));
  parser.write(file);
  parser.end();
  runs.push(performance.now() - began);
}
runs.sort((a, b) => a - b);
console.log(`npm edifact: ${Math.round(file.length / 1000 / runs[7])} MB/s, ${bytes} bytes of values`);
