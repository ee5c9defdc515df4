using System.CommandLine;
using Kosto.Broker;
using Kosto.Cli.Doctor;
using Kosto.Cli.Money;
using Kosto.Cli.Shell;
using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Setup;

/// <summary>
/// <c>kosto setup broker</c>: chain, wallet, funding, the contract if the market is new, and the profile.
/// </summary>
internal sealed class BrokerSetup(Terminal terminal)
{
    private const int DefaultNodes = 2;

    private static readonly BrokerOptions Defaults = new();

    private readonly ServiceSetup _service = new(terminal, Role.Broker);
    private readonly Option<bool> _deploy =
        ParsedOptions.Flag("--deploy", "Deploy the channel contract, unless this broker has one already.");
    private readonly Option<string> _nodes =
        ParsedOptions.Text("--nodes", "N", $"How many nodes' channels to ask money for. [default: {DefaultNodes}]");
    private readonly Option<string> _token =
        ParsedOptions.Text("--token", "ADDRESS", "Deal in this ERC-20 token. [default: the native coin]");
    private readonly Option<string> _nodeDeposit = ParsedOptions.Text(
        "--node-deposit", "AMOUNT", "Top up a node's channel by at most this at a time. [default: 0.02eth]");

    public static Command Create(Terminal terminal)
    {
        var it = new BrokerSetup(terminal);
        var command = new KostoCommand(
            "broker", "Make and fund a broker's wallet, and deploy or check the contract.", "kosto setup broker --rpc https://rpc.example --deploy --tee sgx")
        {
            it._deploy, it._nodes,
        };
        it._service.AddTo(command, it._token, it._nodeDeposit);
        command.SetAction(it.RunAsync);
        return command;
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        using var held = SetupGuard.Lock(terminal.Home, Role.Broker);
        var own = Profile.TryRead(terminal.Home, Role.Broker);
        var earlier = own ?? Profile.TryRead(terminal.Home);
        var needs = ReadNeeds(parsed);
        parsed = await SetupCommand.FillInEndpointAsync(terminal, _service.Chain, Role.Broker, parsed, cancellation);
        using var rpc = _service.Chain.Connect(_service.Chain.Rpc(parsed, earlier), own?.ChainId);
        var target = new Deployment(await new EthereumNode(rpc).ChainIdAsync(cancellation), default);
        parsed = await ChooseContractAsync(parsed, earlier, cancellation);
        parsed = await _service.CheckAsync(parsed, target, needs.Token, cancellation);

        var deploys = parsed.Has(_deploy) && own is null;
        if (deploys)
        {
            var deployed = await DeployAsync(parsed, rpc, target, needs, cancellation);
            parsed = parsed.With("--contract", AddressText.Checksummed(deployed.Contract));
        }

        var profile = await _service.Chain.ResolveAsync(parsed, Role.Broker, null, cancellation);
        SetupGuard.RequireSameAccount(terminal.Home, Role.Broker, own, profile);
        SetupCommand.WriteProfile(terminal, Role.Broker, profile);
        if (!deploys)
        {
            await FundAsync(parsed, profile, needs, cancellation);
        }

        _service.Finish(parsed, profile);
    }

    private Needs ReadNeeds(ParseResult parsed)
    {
        var token = parsed.Read(_token, AddressText.Parse) ?? Address.NativeCoin;
        var each = parsed.ReadAmount(_nodeDeposit, token) ?? (token == Address.NativeCoin
            ? Defaults.NodeDeposit
            : throw UsageErrors.Usage("A token has no default deposit.", "Give one with --node-deposit, such as 5000000base."));
        return new Needs(token, each, parsed.ReadCount(_nodes, 0, Defaults.MaxNodes) ?? DefaultNodes);
    }

    private async Task<ParseResult> ChooseContractAsync(
        ParseResult parsed, Profile? earlier, CancellationToken cancellation)
    {
        var isNamed = _service.Chain.NamesContract(parsed);
        if (isNamed && parsed.Has(_deploy))
        {
            throw UsageErrors.Usage("--contract and --deploy both say which contract to use.", "Give one of them.");
        }

        if (isNamed || parsed.Has(_deploy) || earlier is not null)
        {
            return parsed;
        }

        if (!terminal.IsInteractive)
        {
            throw UsageErrors.Usage(
                "No contract is named.", "Give its address with --contract, or make a new one with --deploy.");
        }

        return await Questions.ConfirmAsync(terminal, "Deploy a new channel contract?", cancellation)
            ? parsed.With(_deploy.Name)
            : await Questions.FillInAsync(terminal, parsed, "--contract", "The contract's address", cancellation);
    }

    private async Task<Deployment> DeployAsync(
        ParseResult parsed, IJsonRpc rpc, Deployment target, Needs needs, CancellationToken cancellation)
    {
        var wallet = await _service.Chain.WalletAsync(parsed, Role.Broker.Name(), null, rpc, target, cancellation);
        var address = HomeWallets.Of(terminal.Home).AddressOf(wallet);
        var chain = new ChainClient(rpc, target, _service.Chain.Confirmations(parsed)) { Sending = _service.Chain.Sending.Read(parsed, null) };
        await using var deployment = new ResumableDeployment(terminal.Home, target, address);
        if (!await deployment.HasBegunAsync(cancellation))
        {
            var estimate = await chain.Node.EstimateAsync(address, ContractCall.Deploy(), null, cancellation);
            if (estimate.Revert is { } reason)
            {
                throw new KostoException(
                    KostoError.ChainFailure,
                    $"Chain {target.ChainId} cannot deploy the contract: {reason}.",
                    "Use a chain at Cancun or later.");
            }

            await _service.Funding.AwaitAsync(
                parsed, chain, address, (needs.Token, needs.Deposits), needs.Gas + (2 * estimate.Gas), cancellation);
        }

        terminal.Say("deploying", $"on chain {target.ChainId} from {AddressText.Checksummed(address)}");
        var sender = new TransactionSender(deployment.Store, chain, _service.Wallets.Open(wallet), TimeProvider.System) { OnReport = new TransactionPrinter(terminal).Print };
        return await deployment.FinishAsync(sender, cancellation);
    }

    /// <summary>
    /// A node that has its channel needs no more money, so a broker that is at work is not asked for it again.
    /// </summary>
    private async Task FundAsync(ParseResult parsed, Profile profile, Needs needs, CancellationToken cancellation)
    {
        await using var store = await _service.Wallets.OpenStoreAsync(Role.Broker, profile, cancellation);
        var funded =
            await store.Party.Store.ReadAsync(reader => reader.Count(Ledgers.Outgoing, Ledgers.Live), cancellation);
        var left = needs with { Nodes = Math.Max(0, needs.Nodes - funded) };
        await _service.Funding.AwaitAsync(
            parsed, store.Party.Chain, store.Party.Address, (left.Token, left.Deposits), left.Gas, cancellation);
    }

    private sealed record Needs(Address Token, Amount NodeDeposit, int Nodes)
    {
        public Amount Deposits => NodeDeposit.Scale(Nodes, 1);

        public long Gas => RequiredGas.ReserveOf(Role.Broker) + (Nodes * Defaults.NodeGasAllowance);
    }
}
