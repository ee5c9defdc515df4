using System.CommandLine;
using System.Net;
using Kosto.Cli.Run;
using Kosto.Cli.Shell;
using Kosto.Dev;
using Kosto.Payments.Chain.Rpc;
using Kosto.Server.Admin;
using Kosto.Server.Services;
using Kosto.Server.Web;

namespace Kosto.Cli.Serve;

/// <summary><c>kosto dev</c>.</summary>
internal static class DevCommand
{
    public static Command Create(Terminal terminal)
    {
        var nodes = ParsedOptions.Text("--nodes", "N", $"How many nodes, up to {DevOptions.MaxNodes}. [default: 2]");
        var port = ParsedOptions.Text(
            "--port",
            "P",
            $"The broker's port, with the chain on the next. 0 picks free ones. [default: {BrokerHost.DefaultPort}]");
        var rpc = ParsedOptions.Text(
            "--rpc", "URL", "Use this development chain, such as anvil, in place of the embedded one.");
        var admin = new AdminOptions(terminal, defaultPort: 0, defaultDrain: null);
        var command = new KostoCommand("dev", "Run a lasting local market, and write the profile that uses it.", "kosto dev --nodes 3", "kosto dev --rpc http://127.0.0.1:8545")
        {
            nodes, port, rpc,
        };
        admin.AddTo(command);
        command.HandlesSignals = true;
        command.SetAction(async (parsed, cancellation) =>
        {
            using var logs = admin.CreateLogs(parsed);
            var options = new DevOptions
            {
                Nodes = parsed.ReadCount(nodes, 0, DevOptions.MaxNodes) ?? 2,
                Port = parsed.ReadCount(port, 0, IPEndPoint.MaxPort) ?? BrokerHost.DefaultPort,
                Rpc = parsed.GetValue(rpc) is { } url ? HttpJsonRpc.ParseUrl(url) : null,
                Direct = new DirectOptions(new WebListener(new IPEndPoint(IPAddress.Loopback, 0))),
                Logs = logs.Factory,
            };

            // The market's own setting up would bury the addresses that follow.
            logs.IsQuiet = true;
            await using var market = await DevMarket.StartAsync(terminal.Home, options, cancellation);
            logs.Warn(MarketRun.SimulatedWarning);
            terminal.Out.WriteLine(
                $"chain:  {market.Chain.Url.GetLeftPart(UriPartial.Authority)} (id {market.Chain.Deployment.ChainId}, contract {market.Chain.Deployment.Contract})");
            terminal.Out.WriteLine(
                $"broker: {market.Broker.Url.GetLeftPart(UriPartial.Authority)} with {market.Nodes.Count} node(s)");
            foreach (var node in market.Nodes)
            {
                terminal.Out.WriteLine($"node:   {node.Url?.GetLeftPart(UriPartial.Authority)} ({node.Party.Address})");
            }

            logs.IsQuiet = false;
            await admin.ServeAsync(parsed, new ServedRoles(market.Broker, market.Nodes), logs, cancellation);
            return 0;
        });
        return command;
    }
}
