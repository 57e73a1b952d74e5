// Times the npm package `downsample`. Usage: node downsample_asap.cjs SERIES.json WIDTH
// For each line that it reads, it smooths every series once and answers with a line.
const fs = require("node:fs");
const readline = require("node:readline");
const { ASAP } = require("downsample");

const [file, width] = process.argv.slice(2);
const series = JSON.parse(fs.readFileSync(file, "utf8")).map((values) =>
  values.map((y, x) => ({ x, y })),
);

readline.createInterface({ input: process.stdin }).on("line", () => {
  console.log(series.filter((points) => ASAP(points, Number(width)).length > 0).length);
});
