using System.CommandLine;
using Kosto.Attestation.Policy;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Doctor;
using Kosto.Cli.Money;
using Kosto.Cli.Serve;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Sending;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Setup;

/// <summary>
/// <c>kosto setup client</c>: attestation, policy, chain, wallet, profile, funding, and last of all the deposit.
/// </summary>
internal sealed class ClientSetup(Terminal terminal)
{
    private readonly BrokerUrlOptions _broker =
        new(terminal, "The broker to pay, once for each of its replicas. [default: the profile's first]");
    private readonly Option<string> _node =
        ParsedOptions.Text("--node", "URL", "Pay this node directly, in place of a broker.");
    private readonly Option<string> _deposit = ParsedOptions.Text(
        "--deposit", "AMOUNT", "What to open the channel with, such as 0.05eth. An open channel is left as it is.");
    private readonly Option<string> _window =
        ParsedOptions.Text("--window", "TIME", "How long a close without agreement lasts. [default: 3d]");
    private readonly Option<string> _maxBond = ParsedOptions.Text(
        "--max-bond", "AMOUNT", "The most to post as a bond. [default: a quarter of the deposit, up to 0.01eth]");
    private readonly Option<bool> _yes =
        ParsedOptions.Flag("--yes", "Do not ask before making the deposit. It does not accept an enclave.");
    private readonly PolicyOptions _policy = new(terminal);
    private readonly FundingOptions _funding = new(terminal);
    private readonly ChainOptions _chain = new(terminal);
    private readonly WalletMaker _wallets = new(terminal);

    public static Command Create(Terminal terminal)
    {
        var it = new ClientSetup(terminal);
        var command = new KostoCommand(
            "client",
            "Check a broker's enclave, make and fund a wallet, and open a channel.",
            "kosto setup client",
            "kosto setup client --broker https://broker.example --rpc https://rpc.example --policy policy.json --deposit 0.05eth")
        {
            it._deposit, it._window, it._maxBond, it._node, it._funding.Wait, it._yes,
        };
        it._broker.AddTo(command);
        it._policy.AddTo(command);
        it._chain.AddTo(command);
        command.SetAction(it.RunAsync);
        return command;
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        _funding.ReadWait(parsed);
        using var held = SetupGuard.Lock(terminal.Home, Role.Client);
        var earlier = Profile.TryRead(terminal.Home);
        if (!_broker.AreNamed(parsed) && !parsed.Has(_node) && earlier?.Brokers is null or [])
        {
            parsed = await Questions.FillInAsync(terminal, parsed, "--broker", "The broker's URL", cancellation);
        }

        parsed = await SetupCommand.FillInEndpointAsync(terminal, _chain, Role.Client, parsed, cancellation);
        var payee = await Payee.AskAsync(parsed, _broker, _node, earlier, cancellation);
        var market = payee.Market;
        var window = ChooseWindow(parsed, market);
        var maxBond = parsed.ReadAmount(_maxBond, market.Token);
        parsed.ReadAmount(_deposit, market.Token);
        terminal.Say(
            payee.Noun,
            $"{AddressText.Checksummed(market.Broker)}, with a fee of {market.FeePpm / 10_000m}% and {market.Offers.Count} node(s) on offer");
        var policy = await _policy.ChooseAsync(parsed, market, earlier, cancellation);
        WarnOfUnusableNodes(market, policy.Policy);

        SetupGuard.AllowNewWallet(terminal.Home, Role.Client, _chain, _wallets);
        var profile = await _chain.ResolveAsync(parsed, Role.Client, market, cancellation);
        SetupGuard.RequireSameAccount(terminal.Home, Role.Client, earlier, profile);
        profile = payee.AddTo(_broker.Remember(parsed, earlier, profile)) with { Policy = _policy.Save(policy), MaxBond = maxBond ?? profile.MaxBond };
        SetupCommand.WriteProfile(terminal, Role.Client, profile);

        await using var store = await _wallets.OpenStoreAsync(Role.Client, profile, cancellation);
        var channel = await FindChannelAsync(store.Party, market, cancellation)
            ?? await OpenChannelAsync(parsed, store.Party, payee, window, cancellation);
        Listing.Fields(
            terminal,
            ("account", AddressText.Checksummed(store.Party.Address)),
            ("channel", $"{channel.Id}"),
            ("deposit", AmountText.Format(channel.Deposit, channel.Token)),
            ("next", $"kosto run {payee.RunOption(profile)}PROGRAM"));
    }

    /// <summary>A longer window keeps the deposit for longer, so it is never taken on the payee's word.</summary>
    private long ChooseWindow(ParseResult parsed, MarketInfo market)
    {
        var seconds = (long?)parsed.Read(_window, ChannelOpenCommand.ParseWindow)?.TotalSeconds
            ?? Timing.DefaultWindowSeconds;
        if (seconds >= market.MinWindowSeconds)
        {
            return seconds;
        }

        var refusal = ChannelRequirements.WindowTooShort(seconds, market.MinWindowSeconds);
        throw new KostoException(
            refusal.Error,
            refusal.Message,
            $"If you can wait that long for your deposit after a dispute, add --window {market.MinWindowSeconds}s.");
    }

    private void WarnOfUnusableNodes(MarketInfo market, AttestationPolicy policy)
    {
        var objections =
            market.Offers.Concat(market.ReserveOffers).Select(listed => listed.Enclave?.Objection(policy)).ToList();
        if (!objections.Contains(null))
        {
            terminal.Say(
                "warning",
                objections is [var first, ..]
                    ? $"No node could run your jobs now. The first {first}."
                    : "The market has no node now, so a job would be refused.");
        }
    }

    /// <summary>
    /// An opening that an earlier run left under way is seen to its end, so that no deposit is made twice.
    /// </summary>
    private async Task<ChannelFacts?> FindChannelAsync(Party party, MarketInfo market, CancellationToken cancellation)
    {
        var pending = await party.Store.ReadAsync(reader => reader.Scan(TransactionQueue.Pending), cancellation);
        foreach (var opening in pending.Where(row => row.Call.Name == "open"))
        {
            terminal.Say("resuming", "the opening of a channel, which an earlier command began");
            await party.Sender.WaitAsync(opening.Key, cancellation);
        }

        await new ChannelAdmin(party).RefreshAllAsync(cancellation);
        var known = await party.Store.ReadAsync(
            reader => ChannelAdmin.List(reader, Ledgers.Live, Ledgers.Closed), cancellation);
        var open = known.FirstOrDefault(channel =>
            channel is { Status: LedgerStatus.Active, Facts.Phase: ChannelPhase.Open } && channel.Facts.Payee == market.Broker && channel.Facts.Token == market.Token);
        if (open is not null)
        {
            terminal.Say(
                "note",
                $"Channel {open.Facts.Id.Short} is open already, so nothing more is deposited. `kosto channel deposit` adds to it.");
        }
        else if (known.Count == 0 && await party.Chain.Node.NonceAsync(party.Address, null, cancellation) > 0)
        {
            terminal.Say(
                "note",
                "This wallet has been used before. If it had channels in a home folder that is lost, `kosto channel recover` gets their money back.");
        }

        return open?.Facts;
    }

    private async Task<ChannelFacts> OpenChannelAsync(
        ParseResult parsed, Party party, Payee payee, long windowSeconds, CancellationToken cancellation)
    {
        var market = payee.Market;
        if (!parsed.Has(_deposit))
        {
            parsed = await Questions.FillInAsync(
                terminal,
                parsed,
                _deposit.Name,
                $"The deposit, such as {(market.Token == Address.NativeCoin ? "0.05eth" : "5000000base")}",
                cancellation);
        }

        var deposit = parsed.ReadAmount(_deposit, market.Token) ?? Amount.Zero;
        if (deposit == Amount.Zero)
        {
            throw UsageErrors.Usage("A channel needs a deposit.", "Run the same command again with --deposit AMOUNT.");
        }

        await _funding.AwaitAsync(
            parsed,
            party.Chain,
            party.Address,
            (market.Token, deposit),
            (2 * GasCosts.Open) + RequiredGas.ReserveOf(Role.Client),
            cancellation);
        terminal.Say(
            "opening",
            $"a channel of {AmountText.Format(deposit, market.Token)} to the {payee.Noun} {AddressText.Checksummed(market.Broker)}\n"
            + $"What you do not spend returns at once if the {payee.Noun} agrees, and otherwise after {windowSeconds / 3600m:0.#} hours.\n"
            + $"Running many jobs at once posts a bond from it, which a dishonest {payee.Noun} can take. --max-bond limits that.");
        if (terminal.IsInteractive && !parsed.Has(_yes)
            && !await Questions.ConfirmAsync(terminal, "Make the deposit?", cancellation))
        {
            throw new KostoException(
                KostoError.Cancelled, "No deposit was made.", "Run the same command again when you are ready.");
        }

        return await new ChannelAdmin(party).OpenAsync(
            market.Broker, market.Token, windowSeconds, deposit, cancellation);
    }
}
