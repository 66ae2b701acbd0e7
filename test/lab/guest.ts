// Real machines that really restart: QEMU guests from guest-image.sh, on a bridge in the sandbox's own network.
import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { client } from './lab.js';
import { need } from './needs.js';
import { must, ROOT, start } from './run.js';
import { scratch, waitFor } from './scratch.js';

const IMAGE = join(ROOT, '.lab/guest');
/** The image gives an address to each of these. */
const NUMBERS = { outer: 2, inner: 3, head: 4 };

async function boot(name, serial) {
  const [number, tap] = [NUMBERS[name], `tap-${name}`];
  await must(['sh', '-ec', `ip tuntap add ${tap} mode tap; ip link set ${tap} master guests up`]);
  const options = {
    accel: 'tcg',
    m: '512',
    display: 'none',
    serial: `file:${scratch()}/console`,
    smbios: `type=1,serial=${serial}`,
    kernel: `${IMAGE}/kernel`,
    initrd: `${IMAGE}/initrd`,
    append: 'root=/dev/vda rw quiet console=ttyS0',
    drive: `file=${IMAGE}/disk,format=raw,if=virtio,snapshot=on`,
    nic: `tap,ifname=${tap},script=no,downscript=no,model=virtio-net-pci,mac=02:00:00:00:00:0${number}`,
    device: 'virtio-rng-pci',
  };
  return start([
    'qemu-system-x86_64',
    ...Object.entries(options).flatMap(([flag, value]) => [`-${flag}`, value]),
  ]);
}

/** Starts the named guests, and waits until they have booted. Each name serves one test file. It needs the sandbox. */
export async function startGuests(names) {
  need('sandbox');
  await must([
    'sh',
    '-ec',
    'ip link add guests up type bridge || true; ip address replace 10.79.0.1/24 dev guests',
  ]);
  const server = { port: 22, knownHosts: () => `* ${readFileSync(`${IMAGE}/host-key.pub`, 'utf8')}` };
  const hosts = names.map((name) => `Host ${name}\n  HostName 10.79.0.${NUMBERS[name]}\n`).join('');
  const clientWith = ({ config = '', transport } = {}) =>
    client(server, {
      key: { path: `${IMAGE}/key` },
      config: `${config}\n${hosts}`,
      env: { FANSH_TRANSPORT: transport },
    });
  const { run, configFile } = clientWith({ config: 'ConnectTimeout 10\nUser root' });
  const ask = async (name, command) => (await run(['ssh', '-F', configFile, name, command])).stdout.trim();
  const serial = randomUUID();
  const guests = {};
  for (const name of names) {
    const qemu = await boot(name, serial);
    guests[name] = {
      ask: (command) => ask(name, command),
      bootId: () => ask(name, 'cat /proc/sys/kernel/random/boot_id'),
      /** Call this before each restart. It throws unless what answers is the guest that we started. */
      async confirm() {
        if (qemu.child.exitCode !== null) throw new Error(`QEMU has ended: ${qemu.stderr()}`);
        if ((await ask(name, 'cat /sys/class/dmi/id/product_serial')) !== serial)
          throw new Error(`${name} is not our guest`);
      },
    };
    await waitFor(
      async () =>
        qemu.child.exitCode !== null || (await ask(name, 'systemctl is-system-running')) === 'running',
    );
    await guests[name].confirm();
  }
  return { guests, clientWith };
}
