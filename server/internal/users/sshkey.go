package users

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"
)

// ReadSSHKeys returns the keys of a file in the format of authorized_keys.
func ReadSSHKeys(file string) (keys []string, err error) {
	text, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(string(text), "\n") {
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		key, _, options, _, err := ssh.ParseAuthorizedKey([]byte(line))
		_, isCertificate := key.(*ssh.Certificate)
		if err != nil || len(options) > 0 || isCertificate {
			return nil, fmt.Errorf("%s:%d: this is not a plain SSH public key, as in a .pub file", file, i+1)
		}
		keys = append(keys, keyText(key))
	}
	if keys == nil {
		return nil, fmt.Errorf("%s holds no SSH public key", file)
	}
	return keys, nil
}

func keyText(key ssh.PublicKey) string {
	return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key)))
}

// HasSSHKey returns whether the user may log in with a key.
func (u User) HasSSHKey(key ssh.PublicKey) bool { return slices.Contains(u.SSHKeys, keyText(key)) }
