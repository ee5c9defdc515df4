using System.CommandLine;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Serve;
using Kosto.Cli.Setup;
using Kosto.Cli.Shell;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Money;

/// <summary>
/// <c>kosto channel recover</c>: finds the channels that a wallet has funded and this home folder has lost, and closes
/// them.
/// </summary>
internal sealed class ChannelRecoverCommand(Terminal terminal)
{
    private static readonly TimeSpan WindowPoll = TimeSpan.FromSeconds(30);

    private readonly ChainOptions _chain = new(terminal);
    private readonly RoleOption _role = new(terminal);
    private readonly WalletMaker _wallets = new(terminal);
    private readonly BrokerUrlOptions _broker =
        new(terminal, "A broker or node that was paid. It names the contract, and can agree to close at once.");
    private readonly Option<string> _keystore =
        ParsedOptions.Text("--keystore", "FILE", "The wallet's backup, to import if this home folder lacks it.");
    private readonly Option<bool> _wait =
        ParsedOptions.Flag("--wait", "Stay until every window has passed, and pay out.");
    private readonly Option<bool> _yes = ParsedOptions.Flag("--yes", "Do not ask before closing.");

    public static Command Create(Terminal terminal)
    {
        var it = new ChannelRecoverCommand(terminal);
        var command = new KostoCommand(
            "recover",
            "After losing a home folder: find the wallet's channels on chain, and close them.",
            "kosto channel recover --keystore client.json --broker https://broker.example --rpc https://rpc.example",
            "kosto channel recover --role broker --contract 0x5FbDB2315678afecb367f032d93F642f64180aa3 --rpc https://rpc.example")
        {
            it._keystore, it._wait, it._yes, it._role.Option,
        };
        it._broker.AddTo(command);
        it._chain.AddTo(command);
        command.SetAction(it.RunAsync);
        return command;
    }

    /// <summary>
    /// Gives each of the account's channels on chain a record, and warns if some may have been missed.
    /// </summary>
    public static async Task SearchAsync(Terminal terminal, Party party, CancellationToken cancellation)
    {
        var unread = await new ChannelAdmin(party).RecoverAsync(cancellation);
        if (unread > 0)
        {
            terminal.Say(
                "warning",
                $"The endpoint does not return the contract's first {unread} event(s), so an old channel may be missing. Try one that keeps all logs.");
        }
    }

    private async Task RunAsync(ParseResult parsed, CancellationToken cancellation)
    {
        var role = _role.Named(parsed) ?? _role.TryRead(parsed)?.Role ?? Role.Client;
        var profile = await WriteProfileAsync(parsed, role, cancellation);
        await using var store = await _wallets.OpenStoreAsync(role, profile, cancellation);
        var party = store.Party;
        terminal.Say("searching", $"the contract's history for channels from {AddressText.Checksummed(party.Address)}");
        await SearchAsync(terminal, party, cancellation);
        var lost = await ListLostAsync(party, role, cancellation);
        await ConfirmAsync(parsed, lost, cancellation);

        List<ChannelFacts> closing = [];
        foreach (var channel in lost)
        {
            var agreed = role == Role.Client && channel.Phase == ChannelPhase.Open
                ? await TryAgreedCloseAsync(profile, channel, cancellation)
                : null;
            var facts = agreed ?? await new ChannelAdmin(party).CloseAloneAsync(channel.Id, cancellation);
            if (facts.Phase != ChannelPhase.Closed && parsed.Has(_wait))
            {
                closing.Add(facts);
            }
            else
            {
                terminal.Out.WriteLine(ChannelRow.DescribeClose(facts));
            }
        }

        foreach (var facts in closing)
        {
            terminal.Out.WriteLine(ChannelRow.DescribeClose(await OutwaitAsync(party, facts, cancellation)));
        }
    }

    private async Task<Profile> WriteProfileAsync(ParseResult parsed, Role role, CancellationToken cancellation)
    {
        var own = Profile.TryRead(terminal.Home, role);
        var urls = _broker.AreNamed(parsed) ? _broker.Urls(parsed, own) : [];
        var knowsContract = own is not null || _chain.NamesContract(parsed);
        if (!knowsContract && urls.Count == 0)
        {
            throw UsageErrors.Usage(
                "The wallet does not say which contract holds its channels.",
                "Give the broker's URL with --broker, or the contract's address with --contract.");
        }

        var market = knowsContract ? null : await AskForContractAsync(parsed, urls, cancellation);
        if (parsed.GetValue(_keystore) is { } file)
        {
            _wallets.Import(file, _chain.Wallet(parsed) ?? own?.Wallet ?? role.Name());
        }

        var profile = await _chain.ResolveAsync(parsed, role, market, cancellation);
        SetupGuard.RequireSameAccount(terminal.Home, role, own, profile);
        profile = _broker.Remember(parsed, own, profile) with { Brokers = [.. profile.Brokers.Union(urls)] };
        profile.Write(terminal.Home, role);
        return profile;
    }

    private async Task<MarketInfo> AskForContractAsync(
        ParseResult parsed, IReadOnlyList<Uri> urls, CancellationToken cancellation)
    {
        try
        {
            return await _broker.AskAsync(parsed, null, urls, cancellation);
        }
        catch (KostoException error) when (error.Error == KostoError.Unavailable)
        {
            throw new KostoException(
                error.Error,
                error.Message,
                "If the broker is gone, give --contract: the address that the wallet sent its deposit to.",
                error);
        }
    }

    /// <summary>A channel whose record is whole may have jobs in it, so it is left to <c>channel close</c>.</summary>
    private async Task<List<ChannelFacts>> ListLostAsync(Party party, Role role, CancellationToken cancellation)
    {
        var known = await party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live), cancellation);
        var funded = known.Where(channel => !channel.Incoming).ToList();
        foreach (var channel in funded.Where(channel => channel.Status == LedgerStatus.Active))
        {
            terminal.Say(
                "note",
                $"Channel {channel.Facts.Id.Short} is in use here, and stays open. `kosto channel close` closes it.");
        }

        if (role != Role.Client)
        {
            terminal.Say(
                "note",
                $"Earnings that were not withdrawn need the lost store's promises. Only a backup from `kosto {role.Name()} backup` has them.");
        }

        List<ChannelFacts> lost =
            [.. funded.Where(channel => channel.Status != LedgerStatus.Active).Select(channel => channel.Facts)];
        foreach (var facts in lost)
        {
            terminal.Say(
                "found",
                $"channel {facts.Id.Short} to {facts.Payee}, with a deposit of {AmountText.Format(facts.Deposit, facts.Token)}");
        }

        if (lost.Count == 0)
        {
            terminal.Say("found", "no lost channel that still holds this wallet's money");
        }

        return lost;
    }

    private async Task ConfirmAsync(ParseResult parsed, List<ChannelFacts> lost, CancellationToken cancellation)
    {
        var mustAsk = terminal.IsInteractive && !parsed.Has(_yes)
            && lost.Exists(facts => facts.Phase == ChannelPhase.Open);
        if (mustAsk
            && !await Questions.ConfirmAsync(terminal, "Close them? No other home folder can use them after that.", cancellation))
        {
            throw new KostoException(
                KostoError.Cancelled, "Nothing was closed.", "Run the same command again when you are ready.");
        }
    }

    /// <returns>Null if the payee is away, refuses, or asks for more than the wallet has signed.</returns>
    private async Task<ChannelFacts?> TryAgreedCloseAsync(
        Profile profile, ChannelFacts facts, CancellationToken cancellation)
    {
        await using var session =
            await ClientSession.OpenAsync(terminal.Home, profile, _wallets.Password, null, cancellation);
        TransactionPrinter.Attach(terminal, session.Party, session.Rpc);
        var close = new AgreedClose(session);

        // A wrong password is not the payee's refusal, so it is found out first.
        _ = session.Party.Account;
        SignedState? release = null;
        try
        {
            release = await close.AskAsync(facts, cancellation);
            return await close.SendAsync(facts, release, cancellation);
        }
        catch (KostoException error) when (release is null || error.Error == KostoError.ProtocolViolation)
        {
            terminal.Say(
                "note", $"{error.Message} So the channel is closed without agreement, which takes its window.");
            return null;
        }
    }

    private async Task<ChannelFacts> OutwaitAsync(Party party, ChannelFacts facts, CancellationToken cancellation)
    {
        terminal.Say(
            "waiting", $"for the window of channel {facts.Id.Short}, which ends at {Listing.Time(facts.ClosesAt)}");
        while (facts.Phase != ChannelPhase.Closed)
        {
            await Task.Delay(WindowPoll, cancellation);
            try
            {
                facts = await new ChannelAdmin(party).CloseAloneAsync(facts.Id, cancellation);
            }
            catch (KostoException error) when (error.Error == KostoError.Unavailable)
            {
                terminal.Say("warning", error.Message);
            }
        }

        return facts;
    }
}
