using System.CommandLine;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Doctor;
using Kosto.Cli.Serve;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Setup;

/// <summary><c>kosto setup node</c>: broker, chain, wallet, profile, and coins for gas.</summary>
internal sealed class NodeSetup(Terminal terminal)
{
    private readonly ServiceSetup _service = new(terminal, Role.Node);
    private readonly BrokerUrlOptions _broker = new(
        terminal,
        "A broker to work for. A node for direct jobs alone gives --contract instead. [default: as last time]");
    private readonly Option<string> _token = ParsedOptions.Text(
        "--token", "ADDRESS", "The ERC-20 token to be paid in. [default: the first broker's, or the native coin]");
    private readonly Option<string> _price =
        ParsedOptions.Text("--price", "AMOUNT", "The least to take for 1e9 units. A token needs it. [default: 1gwei]");

    public static Command Create(Terminal terminal)
    {
        var it = new NodeSetup(terminal);
        var command = new KostoCommand(
            "node", "Check a broker and its chain, and make and fund a node's wallet.", "kosto setup node --broker https://broker.example --rpc https://rpc.example --tee sgx");
        it._broker.AddTo(command);
        it._service.AddTo(command, it._token, it._price);
        command.SetAction(it.RunAsync);
        return command;
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        using var held = SetupGuard.Lock(terminal.Home, Role.Node);
        var own = Profile.TryRead(terminal.Home, Role.Node);
        var earlier = own ?? Profile.TryRead(terminal.Home);
        if (earlier is null && !_broker.AreNamed(parsed) && !_service.Chain.NamesContract(parsed))
        {
            parsed = await Questions.FillInAsync(terminal, parsed, "--broker", "The broker's URL", cancellation);
        }

        parsed = await SetupCommand.FillInEndpointAsync(terminal, _service.Chain, Role.Node, parsed, cancellation);
        var isDirectOnly = !_broker.AreNamed(parsed)
            && (own is null ? _service.Chain.NamesContract(parsed) : own.Brokers.Count == 0);
        var brokers = isDirectOnly ? [] : _broker.Urls(parsed, earlier);
        var market = isDirectOnly ? null : await _broker.AskAsync(parsed, earlier, brokers, cancellation);
        var token = parsed.Read(_token, AddressText.Parse) ?? market?.Token ?? own?.Token ?? Address.NativeCoin;
        CheckOffer(parsed, market, token);

        using var rpc =
            _service.Chain.Connect(_service.Chain.Rpc(parsed, earlier), market?.Deployment.ChainId ?? own?.ChainId);
        parsed = await _service.CheckAsync(
            parsed,
            new Deployment(await new EthereumNode(rpc).ChainIdAsync(cancellation), default),
            token,
            cancellation);
        var profile = await _service.Chain.ResolveAsync(parsed, Role.Node, market, cancellation);
        SetupGuard.RequireSameAccount(terminal.Home, Role.Node, own, profile);
        profile = _broker.Remember(parsed, earlier, profile) with { Brokers = brokers, Token = token };
        SetupCommand.WriteProfile(terminal, Role.Node, profile);

        var account = HomeWallets.Of(terminal.Home).AddressOf(profile.Wallet);
        await _service.Funding.AwaitAsync(
            parsed,
            new ChainClient(rpc, profile.Deployment()),
            account,
            (Address.NativeCoin, Amount.Zero),
            RequiredGas.ReserveOf(Role.Node),
            cancellation);
        _service.Finish(parsed, profile, isDirectOnly ? ["--listen", "IP:PORT"] : []);
    }

    private void CheckOffer(ParseResult parsed, MarketInfo? market, Address token)
    {
        if (market is not null)
        {
            terminal.Say(
                "broker",
                $"{AddressText.Checksummed(market.Broker)}, with a fee of {market.FeePpm / 10_000m}% and {market.Offers.Count} node(s) on offer");
        }

        if (market is not null && market.Token != token)
        {
            throw UsageErrors.Usage($"The broker deals in another currency, {market.Token}.", "Leave out --token.");
        }

        if (parsed.ReadAmount(_price, token) is null && token != Address.NativeCoin)
        {
            throw UsageErrors.Usage("A token has no default price.", "Give one with --price, such as 4base.");
        }
    }
}
