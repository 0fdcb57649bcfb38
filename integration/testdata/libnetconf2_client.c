/*
 * A NETCONF client on libnetconf2, whose settings it leaves as they are. So it knows
 * only the modules that the server hands it, and parses each message against those.
 *
 *   client PORT PASSWORD measure CONFIG   runs a test, and prints the state
 *   client PORT PASSWORD stream           prints the notifications of create-subscription
 *   client PORT PASSWORD push             prints those of an on-change subscription
 *
 * A message that the library refuses ends the program with status 1.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <libyang/libyang.h>
#include <nc_client.h>

enum { PATIENCE_MS = 30000 };

static struct nc_session *session;

static void fail(const char *what)
{
	fprintf(stderr, "FAILED: %s\n", what);
	exit(1);
}

static void print_line(const struct lyd_node *data)
{
	lyd_print_file(stdout, data, LYD_XML, LYD_PRINT_SHRINK);
	putchar('\n');
	fflush(stdout);
}

/* Prints the reply to an RPC, which may be an rpc-error. */
static void call(struct nc_rpc *rpc)
{
	uint64_t id;
	struct lyd_node *envelope, *output;
	NC_MSG_TYPE type;

	if (nc_send_rpc(session, rpc, PATIENCE_MS, &id) != NC_MSG_RPC)
		fail("sending an RPC");
	do /* the library keeps a notification for nc_recv_notif */
		type = nc_recv_reply(session, rpc, id, PATIENCE_MS, &envelope, &output);
	while (type == NC_MSG_NOTIF);
	if (type != NC_MSG_REPLY)
		fail("parsing a reply");
	print_line(output ? output : envelope);
	lyd_free_all(envelope);
	lyd_free_all(output);
	nc_rpc_free(rpc);
}

static void take_notification(void)
{
	struct lyd_node *envelope, *content;
	NC_MSG_TYPE type;

	do
		type = nc_recv_notif(session, PATIENCE_MS, &envelope, &content);
	while (type == NC_MSG_WOULDBLOCK);
	if (type != NC_MSG_NOTIF)
		fail("parsing a notification");
	print_line(content);
	lyd_free_all(envelope);
	lyd_free_all(content);
}

static void measure(const char *config)
{
	call(nc_rpc_get("<netconf xmlns='urn:ietf:params:xml:ns:netmod:notification'/>", 0, NC_PARAMTYPE_CONST));
	call(nc_rpc_subscribe("NETCONF", "/stampd-extensions:test-finished", NULL, NULL, NC_PARAMTYPE_CONST));
	call(nc_rpc_lock(NC_DATASTORE_CANDIDATE));
	call(nc_rpc_edit(NC_DATASTORE_CANDIDATE, 0, 0, 0, config, NC_PARAMTYPE_CONST));
	call(nc_rpc_commit(0, 0, NULL, NULL, NC_PARAMTYPE_CONST));
	call(nc_rpc_unlock(NC_DATASTORE_CANDIDATE));
	take_notification();
	call(nc_rpc_get(NULL, NC_WD_ALL, NC_PARAMTYPE_CONST));
	/* An error whose path has a key with both kinds of quote. */
	call(nc_rpc_edit(NC_DATASTORE_RUNNING, NC_RPC_EDIT_DFLTOP_NONE, 0, 0,
			 "<key-chains xmlns='urn:ietf:params:xml:ns:yang:ietf-key-chain'>"
			 "<key-chain><name>'\"</name></key-chain></key-chains>",
			 NC_PARAMTYPE_CONST));
}

static void follow(struct nc_rpc *subscription)
{
	call(subscription);
	for (;;)
		take_notification();
}

static char *give_password(const char *user, const char *host, void *password)
{
	return strdup(password);
}

static int trust_host_key(const char *host, ssh_session ssh, void *unused)
{
	return 0;
}

int main(int argc, char **argv)
{
	if (argc < 4)
		fail("too few arguments");
	nc_client_init();
	nc_verbosity(NC_VERB_WARNING);
	nc_client_ssh_set_username("admin");
	nc_client_ssh_set_auth_password_clb(give_password, argv[2]);
	nc_client_ssh_set_auth_hostkey_check_clb(trust_host_key, NULL);
	session = nc_connect_ssh("127.0.0.1", atoi(argv[1]), NULL);
	if (!session)
		fail("connecting");

	if (strcmp(argv[3], "measure") == 0 && argc == 5)
		measure(argv[4]);
	else if (strcmp(argv[3], "stream") == 0)
		follow(nc_rpc_subscribe(NULL, NULL, NULL, NULL, NC_PARAMTYPE_CONST));
	else if (strcmp(argv[3], "push") == 0)
		follow(nc_rpc_establishpush_onchange("ietf-datastores:operational",
						     "/ietf-stamp:stamp | /ietf-stamp:stamp-state | /ietf-key-chain:key-chains",
						     NULL, NULL, 0, 1, NULL, NC_PARAMTYPE_CONST));
	else
		fail("no such command");
	nc_session_free(session, NULL);
	return 0;
}
