// Workers, the thread pool and a child process, all passing buffers that live in malloc's heap.
// Usage: node threads.js ROUNDS
// The type checker is set up for browsers, and lacks node's types.
// @ts-nocheck
/* eslint-env node */
'use strict';

const { execFileSync } = require('child_process');
const { createHash } = require('crypto');
const { promisify } = require('util');
const { Worker, isMainThread, parentPort, workerData } = require('worker_threads');
const zlib = require('zlib');

async function work({ seed, rounds }) {
  const hash = createHash('sha256');
  for (let round = 0; round < rounds; ++round) {
    const records = Array.from({ length: 3000 }, (_, id) => ({
      id,
      text: 'x'.repeat((id * seed + round) % 300),
    }));
    const packed = await promisify(zlib.gzip)(JSON.stringify(records));
    const unpacked = await promisify(zlib.gunzip)(packed);
    for (const record of JSON.parse(unpacked.toString())) {
      hash.update(Buffer.alloc(record.text.length * 10, record.id));
    }
  }
  return hash.digest('hex');
}

function inWorker(job) {
  return new Promise((resolve, reject) => {
    new Worker(__filename, { workerData: job }).on('message', resolve).on('error', reject);
  });
}

async function main() {
  const rounds = Number(process.argv[2]);
  const digests = [1, 2, 3, 4].map((seed) => inWorker({ seed, rounds }));
  console.log('result', execFileSync('echo', ['child']).toString().trim());
  for (const digest of await Promise.all(digests)) console.log('result', digest);
}

if (isMainThread) {
  main();
} else {
  work(workerData).then((digest) => parentPort.postMessage(digest));
}
