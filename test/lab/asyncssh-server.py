"""An asyncssh server that runs commands in a shell. The login's name picks a quirk. It logs a JSON line for each event."""

import asyncio
import json
import sys

import asyncssh
from asyncssh.packet import String

port, host_key, other_host_key, authorized_keys, log_file, options = sys.argv[1:]
options = json.loads(options)
UNKNOWN_MESSAGE, UNIMPLEMENTED, KEXINIT, GLOBAL_REQUEST = 150, 3, 20, 80
Connection = asyncssh.SSHServerConnection


def log(event, value=True):
    with open(log_file, "a") as file:
        print(json.dumps([event, value]), file=file)


def tap(number, note):
    handler = Connection._packet_handlers[number]

    def tapped(connection, kind, sequence, packet):
        note(connection, packet)
        return handler(connection, kind, sequence, packet)

    Connection._packet_handlers[number] = tapped


tap(UNIMPLEMENTED, lambda _, packet: log("unimplemented", int.from_bytes(packet.get_remaining_payload(), "big")))
tap(KEXINIT, lambda connection, _: log("rekey") if connection._session_id else None)

if "signature_algs" in options:
    named = [name.encode() for name in options.pop("signature_algs")]
    send_ext_info = Connection._send_ext_info

    def send_short_list(connection):
        connection._extensions_to_send[b"server-sig-algs"] = b",".join(named)
        send_ext_info(connection)

    Connection._send_ext_info = send_short_list


class Server(asyncssh.SSHServer):
    def connection_made(self, connection):
        self.connection = connection

    def password_auth_supported(self):
        return True

    def validate_password(self, user, _password):
        log("password", user)
        if user == "garbles":
            self.connection.send_packet(KEXINIT, b"short")
        return False


async def pump(source, destination):
    while chunk := await source.read(65536):
        destination.write(chunk)
        await destination.drain()


async def feed(process, child):
    await pump(process.stdin, child.stdin)
    child.stdin.close()


async def seize_agent(connection):
    """Opens the agent's channel, though the client has not offered it."""
    try:
        channel = connection.create_agent_channel()
        await channel.open(asyncssh.SSHUNIXSession)
        channel.close()
        log("agent", True)
    except asyncssh.ChannelOpenError:
        log("agent", False)


async def serve(process):
    connection = process.channel.get_connection()
    user = process.get_extra_info("username")
    if user == "unknown":
        connection.send_packet(UNKNOWN_MESSAGE, String("what is this?"))
        log("sent", connection._send_seq - 1)
        await connection._make_global_request(b"are-you-there")
    if user == "seizes":
        await seize_agent(connection)
    if user == "swaps":
        (other,) = asyncssh.load_keypairs([other_host_key])
        connection._server_host_keys = {other.algorithm: other}
    if user in ("swaps", "stalls"):
        connection._send_kexinit()
        connection._kexinit_sent = True
    if user == "stalls":
        connection._recv_handler = lambda: False
        for _ in range(11000):
            connection.send_packet(GLOBAL_REQUEST, String("again"), b"\x01")
        await asyncio.Future()
    while not connection._kex_complete:
        await asyncio.sleep(0.01)
    pipe = asyncio.subprocess.PIPE
    child = await asyncio.create_subprocess_shell(process.command, stdin=pipe, stdout=pipe)
    feeding = asyncio.create_task(feed(process, child))
    await pump(child.stdout, process.stdout)
    process.exit(await child.wait())
    feeding.cancel()


class Files(asyncssh.SFTPServer):
    """A name such as `csv-3` is a quirk, and the status with which the server refuses."""

    def refuse_if(self, quirk):
        name, _, status = self.connection.get_extra_info("username").partition("-")
        if name == quirk:
            raise asyncssh.SFTPError(int(status), "not here")

    async def open(self, path, *args):
        if self.connection.get_extra_info("username") == "seizes":
            await seize_agent(self.connection)
        if not path.endswith(b".csv"):
            self.refuse_if("csv")
        return super().open(path, *args)

    def read(self, file, offset, size):
        is_short = self.connection.get_extra_info("username") == "short"
        return b"" if is_short and offset > 0 else super().read(file, offset, size)


def refusing(method, quirk):
    def call(self, *args):
        self.refuse_if(quirk)
        return getattr(asyncssh.SFTPServer, method)(self, *args)

    setattr(Files, method, call)


for name in ("setstat", "fsetstat"):
    refusing(name, "nosetstat")
for name in ("rename", "posix_rename", "remove"):
    refusing(name, "keeps")


async def main():
    await asyncssh.listen(
        "127.0.0.1",
        int(port),
        server_factory=Server,
        server_host_keys=[host_key],
        authorized_client_keys=authorized_keys,
        process_factory=serve,
        sftp_factory=Files,
        encoding=None,
        kbdint_auth=False,
        **options,
    )
    log("listening")
    await asyncio.Future()


asyncio.run(main())
