// What is refused of a peer that no real server can be made to send. test/decisions has host keys and logins.
import { describe, expect, test } from 'vitest';
import { BannerReader } from '../../src/ssh/banner.js';
import { PACKET_BYTES } from '../../src/ssh/channel.js';
import { Channels } from '../../src/ssh/channels.js';
import { MESSAGE } from '../../src/ssh/messages.js';
import { WINDOW_BYTES } from '../../src/ssh/receive-window.js';
import { message, WireReader } from '../../src/ssh/wire.js';

describe('the other side', () => {
  const open = (id) => message(MESSAGE.CHANNEL_OPEN, 'kind', id, WINDOW_BYTES, PACKET_BYTES);

  function accepting() {
    const sent = [];
    const channels = new Channels({ send: (head) => sent.push(new WireReader(head).byte()) });
    channels.onOpen = (_, accept) => accept({ data: () => new Promise(() => {}) });
    return { channels, sent };
  }

  test('may not send past its window', () => {
    const { channels } = accepting();
    channels.receive(open(0));
    const flood = (bytes) => () => {
      for (let left = bytes; left > 0; left -= PACKET_BYTES)
        channels.receive(message(MESSAGE.CHANNEL_DATA, 0, Buffer.alloc(PACKET_BYTES)));
    };
    expect(flood(WINDOW_BYTES)).not.toThrow();
    expect(flood(2 * WINDOW_BYTES)).toThrow('flow control');
  });

  test('may not open channels without end', () => {
    const { channels, sent } = accepting();
    for (let id = 0; id < 65; id++) channels.receive(open(id));
    expect(sent.slice(-2)).toEqual([MESSAGE.CHANNEL_OPEN_CONFIRMATION, MESSAGE.CHANNEL_OPEN_FAILURE]);
  });

  test('may send its banner byte by byte, after other lines only if it is a server', () => {
    const read = (reader, text) =>
      [...Buffer.from(text)]
        .map((byte) => reader.take(Buffer.of(byte)))
        .at(-1)
        ?.toString();
    const reader = new BannerReader(true);
    expect([read(reader, 'first\nsecond\nSSH-2.0-x\r\n'), reader.greeting]).toEqual([
      'SSH-2.0-x\r\n',
      'first',
    ]);
    expect(() => read(new BannerReader(false), 'first\n')).toThrow('no SSH banner');
  });
});
