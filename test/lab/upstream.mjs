// A DNS server that is some way off: `node upstream.mjs MS` serves port 5353 of 127.0.0.1. It is plain JavaScript,
// since many start at once. `nA-B` is 10.80.A.B, `xn--…` is 127.0.0.1, `stalled…` gets no reply,
// `refused…` is refused, and nothing else exists.
import { createSocket } from 'node:dgram';

const socket = createSocket('udp4');
socket.on('message', (query, from) => {
  const name = query.toString('latin1', 13, 13 + query[12]);
  if (name.startsWith('stalled')) return;
  const numbers = /^n(\d+)-(\d+)$/.exec(name)?.slice(1);
  const address = numbers ? [10, 80, ...numbers] : name.startsWith('xn--') && [127, 0, 0, 1];
  const end = query.indexOf(0, 12) + 5;
  const isAnswered = address && query.readUInt16BE(end - 4) === 1;
  const code = name.startsWith('refused') ? 5 : address ? 0 : 3;
  const reply = Buffer.concat([
    query.subarray(0, 2),
    Buffer.from(`818${code}0001000${isAnswered ? 1 : 0}00000000`, 'hex'),
    query.subarray(12, end),
    ...(isAnswered ? [Buffer.from('c00c00010001000000000004', 'hex'), Buffer.from(address)] : []),
  ]);
  setTimeout(() => socket.send(reply, from.port, from.address), Number(process.argv[2]));
});
socket.bind(5353, '127.0.0.1', () => console.log('started'));
