import com.jcraft.jsch.*;

/** Uploads f, renames it, lists it and downloads it. The arguments are a port, a user, a key and a directory. */
public class JschClient {
  public static void main(String[] args) throws Exception {
    JSch jsch = new JSch();
    jsch.setKnownHosts("known_hosts");
    jsch.addIdentity(args[2]);
    Session session = jsch.getSession(args[1], "127.0.0.1", Integer.parseInt(args[0]));
    session.connect();
    ChannelSftp files = (ChannelSftp) session.openChannel("sftp");
    files.connect();
    files.cd(args[3]);
    files.put("f", "first");
    files.rename("first", "second");
    System.out.println(files.ls("."));
    files.get("second", "back");
    session.disconnect();
  }
}
