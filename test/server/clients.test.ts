// Real clients at their defaults, against the manual's settings.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { userInfo } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import ssh2 from 'ssh2';
import { beforeAll, expect, test } from 'vitest';
import { need } from '../lab/needs.js';
import { must, ROOT } from '../lab/run.js';
import { readFiles, scratch, waitFor } from '../lab/scratch.js';
import { manualExamples, startServerLab, startSshdLab } from '../lab/server.js';
import { makeKey } from '../lab/sshd.js';

const ME = userInfo().username;
const DATA = randomBytes(700_000);

let lab;
beforeAll(async () => {
  lab = await startServerLab({ settings: manualExamples().container });
});

/** Runs a shell script that finds the server in its variables, and the file `f` in its directory. */
async function script(text, { server, configFile } = lab, remote = scratch()) {
  const known_hosts = server.knownHosts(`[127.0.0.1]:${server.port}`);
  const cwd = scratch({ f: DATA, known_hosts, '.ssh/known_hosts': known_hosts });
  const env = {
    HOME: cwd,
    USER: ME,
    PORT: `${server.port}`,
    KEY: server.key.path,
    CONFIG: configFile,
    DIR: remote,
  };
  return { cwd, remote, stdout: await must(['bash', '-ec', text], { cwd, env }) };
}

const BATCH = `printf '%s\\n' "cd $DIR" 'put f first' 'rename first second' ls 'get second back' >batch`;
const RCLONE = `export RCLONE_SFTP_HOST=127.0.0.1 RCLONE_SFTP_PORT=$PORT RCLONE_SFTP_KEY_FILE=$KEY`;
const CURL = `curl -sS --hostpubsha256 "$(cut -d' ' -f3 known_hosts | base64 -d | openssl sha256 -binary | base64)" --key $KEY -u $USER:`;
const python = (text) => `/usr/bin/python3 -W ignore -c "${text}"`;
const asyncssh = (steps) =>
  python(`import asyncio, asyncssh
async def main():
  async with asyncssh.connect('127.0.0.1', $PORT, client_keys=['$KEY'], known_hosts='known_hosts', config=None) as link, link.start_sftp_client() as files:
    await files.chdir('$DIR'); ${steps}
asyncio.run(main())`);

// Each uploads f as first, renames that to second, lists it, and downloads it as back.
const CLIENTS = [
  ['OpenSSH', [], `${BATCH}; sftp -F $CONFIG -b batch s | grep -v '^sftp>'`],
  [
    'PuTTY',
    ['putty'],
    `${BATCH}; puttygen $KEY -o key.ppk
    psftp -batch -bc -b batch -i key.ppk -hostkey "$(cut -d' ' -f3 known_hosts)" -P $PORT $USER@127.0.0.1 | grep ^-`,
  ],
  [
    'curl',
    ['curl'],
    `url=sftp://127.0.0.1:$PORT$DIR; ${CURL} -T f $url/first
    ${CURL} -Q "rename $DIR/first $DIR/second" $url/; ${CURL} -o back $url/second`,
  ],
  [
    'Paramiko',
    ['paramiko'],
    python(`import paramiko
client = paramiko.SSHClient(); client.load_host_keys('known_hosts')
client.connect('127.0.0.1', $PORT, key_filename='$KEY')
files = client.open_sftp(); files.chdir('$DIR'); files.put('f', 'first'); files.rename('first', 'second')
print(files.listdir()); files.get('second', 'back')
assert client.exec_command('exit 3')[1].channel.recv_exit_status() == 3; client.close()`),
  ],
  [
    'asyncssh',
    ['asyncssh'],
    asyncssh(
      `await files.put('f', 'first'); await files.rename('first', 'second'); print(await files.listdir()); await files.get('second', 'back')`,
    ),
  ],
  [
    'lftp',
    ['lftp'],
    `lftp -c "set sftp:connect-program 'ssh -a -x -F $CONFIG'; open sftp://s; cd $DIR
    put f -o first; mv first second; ls; get second -o back"`,
  ],
  [
    'rclone',
    ['rclone'],
    `${RCLONE}; rclone copyto f :sftp:$DIR/first; rclone moveto :sftp:$DIR/first :sftp:$DIR/second
    rclone ls :sftp:$DIR; rclone copyto :sftp:$DIR/second back`,
  ],
  [
    'sshfs',
    ['sshfs', 'sandbox'],
    `mkdir m; unshare --mount bash -ec 'sshfs -F $CONFIG s:$DIR m; trap "umount m" EXIT
    echo old >m/first; cp f m/first; mv m/first m/second; ls m; cp m/second back'`,
  ],
];

function expectRoundTrip({ cwd, remote, stdout }) {
  expect([stdout, readdirSync(remote)]).toEqual([expect.stringContaining('second'), ['second']]);
  expect(readFileSync(join(cwd, 'back')).equals(DATA)).toBe(true);
}

test.each(CLIENTS)('%s uploads, renames, lists and downloads', async (_, needs, text) => {
  need(...needs);
  const { remote, ...rest } = await script(text);
  expectRoundTrip({ remote, ...rest });
  await lab.server.event({ event_type: 'file_uploaded', bytes: DATA.length, result: 'success' });
});

// It uploads each file under a temporary name and renames it.
test('restic backs up, lists and restores', async () => {
  need('restic');
  const { cwd, remote, stdout } = await script(`export RESTIC_PASSWORD=x RESTIC_REPOSITORY=sftp:s:$DIR
    for words in init 'backup f' 'restore latest --target restored'; do restic -o sftp.command="ssh -F $CONFIG s -s sftp" $words; done`);
  expect([stdout, readFileSync(join(cwd, 'restored/f')).equals(DATA)]).toEqual([
    expect.stringContaining('saved'),
    true,
  ]);
  await lab.server.event({ event_type: 'file_renamed', dest_path: `${remote}/config` });
});

test('JSch works once its algorithms are allowed, as the manual shows', async () => {
  need('jsch');
  const key = makeKey('rsa', { args: ['-m', 'PEM'] });
  const classes = scratch();
  const old = await startServerLab({ key, hostKeys: [key] });
  const java = `-cp /usr/share/java/jsch.jar:${classes}`;
  await must([
    'bash',
    '-c',
    `javac -J-XX:TieredStopAtLevel=1 -J-XX:+UseSerialGC -proc:none ${java} -d ${classes} ${ROOT}test/server/JschClient.java`,
  ]);
  const text = `java -Xshare:auto -XX:TieredStopAtLevel=1 -XX:+UseSerialGC ${java} JschClient $PORT $USER $KEY $DIR`;
  await expect(script(text, old)).rejects.toThrow('Algorithm negotiation fail');
  await waitFor(() =>
    /127.0.0.1 .*algorithms.kex; the client offers ecdh-sha2-nistp256/.test(old.server.stderr()),
  );
  await old.server.reload({
    server: {
      algorithms: { kex: ['+ecdh-sha2-nistp256'], host_key: ['+ssh-rsa'], public_key: ['+ssh-rsa'] },
    },
  });
  expectRoundTrip(await script(text, old));
});

test('rsync and Dropbear work', async () => {
  need('rsync', 'dropbear');
  const { stdout } =
    await script(`rsync -a -e "ssh -F $CONFIG" f s:$DIR; dropbearconvert openssh dropbear $KEY dbkey
    dbclient -yy -i dbkey -p $PORT 127.0.0.1 "cat $DIR/f" | cmp - f && echo same`);
  expect(stdout).toContain('same');
});

test("curl's scp, which omits the last zero byte, is audited as a success both ways", async () => {
  need('curl');
  const text = `url=scp://127.0.0.1:$PORT$DIR/f; ${CURL} -T f $url; ${CURL} $url | cmp - f`;
  await script(text, await startSshdLab());
  const path = `${(await script(text)).remote}/f`;
  for (const event_type of ['file_uploaded', 'file_downloaded'])
    expect(await lab.server.event({ event_type, path })).toMatchObject({
      result: 'success',
      bytes: DATA.length,
    });
});

test("the links of asyncssh and ssh2 point the right way, as on sshd, though they send us the draft's order", async () => {
  need('asyncssh');
  for (const each of [await startSshdLab(), lab]) {
    const { remote } = await script(asyncssh(`await files.symlink('$DIR/target', '$DIR/python')`), each);
    const { port, key } = each.server;
    const client = new ssh2.Client().connect({
      host: '127.0.0.1',
      port,
      username: ME,
      privateKey: readFileSync(key.path),
    });
    await once(client, 'ready');
    const files = await promisify(client.sftp).call(client);
    await promisify(files.symlink).call(files, join(remote, 'target'), join(remote, 'node'));
    client.end();
    expect(['python', 'node'].map((name) => readlinkSync(join(remote, name)))).toEqual([
      join(remote, 'target'),
      join(remote, 'target'),
    ]);
  }
});

test.each(['container', 'drop'])(
  "rclone copies many files at once under the manual's %s",
  async (example) => {
    need('rclone');
    const remote = scratch();
    const own = example === 'drop' ? await startServerLab({ settings: manualExamples(remote).drop }) : lab;
    await script(
      `${RCLONE}; for d in {1..12}; do mkdir -p tree/$d; echo $d >tree/$d/f; done
    rclone copy tree :sftp:$DIR; rclone check --size-only tree :sftp:$DIR`,
      own,
      example === 'drop' ? '/' : remote,
    );
    const refusals = own.server.events().filter(({ event_type }) => event_type === 'auth_failure');
    expect([Object.keys(readFiles(remote)).length, refusals]).toEqual([12, []]);
  },
);
