/** Prints how long a fresh process takes to import a package. It imports nothing else first. */
const name = JSON.parse(process.argv[2] as string) as string;
const start = performance.now();
const loaded = (await import(name)) as object;
const time = performance.now() - start;
if (Object.keys(loaded).length === 0) throw new Error(`${name} exports nothing`);
console.log(time);

export {};
