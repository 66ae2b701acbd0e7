// The least that a client can do: one key, one known host key, 32 hosts at once, no settings and no output.
// Usage: floor KEY HOST_KEY PORT USER HOSTS_FILE
package main

import (
	"fmt"
	"log"
	"net"
	"os"
	"strings"
	"sync"

	"golang.org/x/crypto/ssh"
)

func must[Value any](value Value, err error) Value {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func runTrue(address string, config *ssh.ClientConfig) {
	client := must(ssh.Dial("tcp", address, config))
	defer client.Close()
	if err := must(client.NewSession()).Run("true"); err != nil {
		log.Fatal(err)
	}
	fmt.Println("[SUCCESS]", address)
}

func main() {
	signer := must(ssh.ParsePrivateKey(must(os.ReadFile(os.Args[1]))))
	hostKey, _, _, _, err := ssh.ParseAuthorizedKey([]byte(os.Args[2]))
	config := &ssh.ClientConfig{
		User:            os.Args[4],
		Auth:            []ssh.AuthMethod{ssh.PublicKeys(signer)},
		HostKeyCallback: ssh.FixedHostKey(must(hostKey, err)),
	}
	places := make(chan bool, 32)
	var all sync.WaitGroup
	for _, host := range strings.Fields(string(must(os.ReadFile(os.Args[5])))) {
		places <- true
		all.Add(1)
		go func(host string) {
			runTrue(net.JoinHostPort(host, os.Args[3]), config)
			<-places
			all.Done()
		}(host)
	}
	all.Wait()
}
