package netconf

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"golang.org/x/crypto/ssh"

	"github.com/stampd/stampd/server/internal/statedir"
)

// hostKeys has a way to generate each key, by the name of its file.
//
// There is no RSA key: old clients sign with it only by SHA-1, and new ones never do.
var hostKeys = map[string]func() (crypto.Signer, error){
	"host_ed25519_key": func() (crypto.Signer, error) {
		_, key, err := ed25519.GenerateKey(rand.Reader)
		return key, err
	},
	"host_ecdsa_key": func() (crypto.Signer, error) {
		return ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	},
}

func addHostKeys(c *ssh.ServerConfig, dir string) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for name, generate := range hostKeys {
		path := filepath.Join(dir, name)
		text, err := os.ReadFile(path)
		if errors.Is(err, fs.ErrNotExist) {
			text, err = createHostKey(path, generate)
		}
		if err != nil {
			return err
		}
		signer, err := ssh.ParsePrivateKey(text)
		if err != nil {
			return fmt.Errorf("%s: %w; move it away to get a new host key", path, err)
		}
		c.AddHostKey(signer)
	}
	return nil
}

// createHostKey writes a new key and its .pub file, and returns the key in PEM.
func createHostKey(path string, generate func() (crypto.Signer, error)) ([]byte, error) {
	key, err := generate()
	if err != nil {
		return nil, err
	}
	block, err := ssh.MarshalPrivateKey(key, "")
	if err != nil {
		return nil, err
	}
	public, err := ssh.NewPublicKey(key.Public())
	if err != nil {
		return nil, err
	}
	if err := statedir.WriteFile(path+".pub", ssh.MarshalAuthorizedKey(public), 0o644); err != nil {
		return nil, err
	}
	text := pem.EncodeToMemory(block)
	return text, statedir.WriteFile(path, text, 0o600)
}
