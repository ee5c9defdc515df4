using System.CommandLine;
using Kosto.Payments;
using Kosto.Protocol;
using Kosto.Storage;

namespace Kosto.Cli;

/// <summary><c>kosto channel</c>.</summary>
internal sealed class ChannelCommand(Terminal terminal)
{
    private readonly RoleOption _role = new(terminal);
    private readonly Argument<string?> _id = new("ID") { Description = "The channel's id, or its first few digits. [default: the only one]", Arity = ArgumentArity.ZeroOrOne };
    private readonly Argument<string> _amount = new("AMOUNT") { Description = "What to add, such as 0.01eth." };
    private readonly Option<bool> _all = TypedOptions.Flag("--all", "Every channel that this applies to.");
    private readonly Option<bool> _force = TypedOptions.Flag("--force", "Do not ask the broker. The money returns after the channel's window.");
    private readonly Option<bool> _json = Listing.JsonFlag();

    public static Command Create(Terminal terminal)
    {
        var it = new ChannelCommand(terminal);
        return new KostoCommand("channel", "Open, fund and close payment channels.", "kosto channel open --deposit 1eth", "kosto channel list")
        {
            ChannelOpenCommand.Create(terminal),
            it.Handle(new KostoCommand("list", "List channels with their settled, locked and free amounts.", "kosto channel list --role node") { it._json }, it.ListAsync),
            it.Handle(new KostoCommand("deposit", "Add to a channel.", "kosto channel deposit 0.01eth") { it._amount, it._id }, it.DepositAsync),
            it.Handle(new KostoCommand("withdraw", "Take out what is settled, and keep the channel open.", "kosto channel withdraw --all") { it._id, it._all }, it.WithdrawAsync),
            it.Handle(
                new KostoCommand("close", "Close a channel. After a window, run it again to pay out.", "kosto channel close", "kosto channel close 9b1c --force") { it._id, it._all, it._force },
                it.CloseAsync),
            it.Handle(new KostoCommand("resync", "Read the chain again from the start, after a deep reorganisation or a restored backup.", "kosto channel resync --role broker"), it.ResyncAsync),
        };
    }

    private static Task<IReadOnlyList<ChannelSummary>> ReadAsync(Party party, CancellationToken cancellation) =>
        party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live, Ledgers.Closed), cancellation);

    private Command Handle(Command command, Func<ParseResult, Party, CancellationToken, Task> act)
    {
        command.Add(_role.Option);
        if (command.Name is "deposit" or "withdraw" or "close")
        {
            _role.Sending.AddTo(command);
        }

        command.SetAction(async (parsed, cancellation) =>
        {
            await using var store = await _role.OpenAsync(parsed, cancellation);
            await act(parsed, store.Party, cancellation);
        });
        return command;
    }

    private async Task ListAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        await _role.RefreshAsync(parsed, party, cancellation);
        var rows = (await ReadAsync(party, cancellation)).Select(ChannelRow.Of).ToList();
        if (parsed.Has(_json))
        {
            Listing.Json(terminal, rows);
        }
        else
        {
            ChannelRow.Print(terminal, party.Address, rows);
        }
    }

    private async Task DepositAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        var facts = (await ChooseAsync(parsed, party, channel => !channel.Incoming && channel.Facts.Phase == ChannelPhase.Open, cancellation))[0];
        facts = await new ChannelAdmin(party).DepositAsync(facts.Id, AmountText.Parse(parsed.GetRequiredValue(_amount), facts.Token), cancellation);
        terminal.Out.WriteLine($"channel {facts.Id.Short} now has a deposit of {AmountText.Format(facts.Deposit, facts.Token)}");
    }

    private async Task WithdrawAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        var channels = await ChooseAsync(parsed, party, channel => channel.Incoming || _role.Read(parsed).Role == Role.Client, cancellation);
        foreach (var facts in channels)
        {
            var amount = await new ChannelAdmin(party).WithdrawAsync(facts.Id, cancellation);
            terminal.Out.WriteLine($"withdrew {AmountText.Format(amount, facts.Token)} from channel {facts.Id.Short}");
        }
    }

    private async Task CloseAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        var (role, profile) = _role.Read(parsed);
        foreach (var channel in await ChooseAsync(parsed, party, _ => true, cancellation))
        {
            var facts = role == Role.Client && channel.Phase == ChannelPhase.Open && !parsed.Has(_force)
                ? await CloseByAgreementAsync(profile, channel, cancellation)
                : await new ChannelAdmin(party).CloseAloneAsync(channel.Id, cancellation);
            terminal.Out.WriteLine(facts.Phase == ChannelPhase.Closed
                ? $"channel {facts.Id.Short} is closed: {AmountText.Format(facts.Withdrawn, facts.Token)} to the payee, {AmountText.Format(facts.Deposit - facts.Withdrawn, facts.Token)} back to the payer"
                : $"channel {facts.Id.Short} is closing until {Listing.Time(facts.ClosesAt)}; run this again then to pay it out");
        }
    }

    private async Task<ChannelFacts> CloseByAgreementAsync(Profile profile, ChannelFacts facts, CancellationToken cancellation)
    {
        await using var session = await ClientSession.OpenAsync(terminal.Home, profile, () => Passwords.Read(terminal), null, cancellation);
        TransactionPrinter.Attach(terminal, session.Party, session.Rpc);
        SignedState release;
        try
        {
            var link = await session.FindAsync(facts.Payee, null, cancellation);
            await link.SyncAsync(facts.Id, cancellation);
            release = await link.Api.ReleaseChannelAsync(facts.Id, cancellation);
        }
        catch (KostoException error) when (error.Error is KostoError.Unavailable or KostoError.NotFound)
        {
            throw new KostoException(error.Error, error.Message, "Close without the broker, with --force.", error);
        }

        return await new ChannelAdmin(session.Party).ReleaseAsync(facts, release, cancellation);
    }

    private async Task ResyncAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        await party.Store.WriteAsync(ChainFollower.Reset, cancellation);
        if (_role.Read(parsed).Role == Role.Client)
        {
            // A client has no follower to find its channels again.
            var unread = await new ChannelAdmin(party).RecoverAsync(cancellation);
            if (unread > 0)
            {
                terminal.Say("warning", $"the endpoint does not return the contract's first {unread} event(s), so an old channel may be missing. Try one that keeps all logs.");
            }

            ChannelRow.Print(terminal, party.Address, [.. (await ReadAsync(party, cancellation)).Select(ChannelRow.Of)]);
            return;
        }

        terminal.Out.WriteLine("The service will read the chain again.");
    }

    /// <summary>The channel that was named, or all that suit, or the only one that does, as the chain has them now.</summary>
    private async Task<IReadOnlyList<ChannelFacts>> ChooseAsync(ParseResult parsed, Party party, Func<ChannelSummary, bool> suits, CancellationToken cancellation)
    {
        var admin = new ChannelAdmin(party);
        await admin.RefreshAllAsync(cancellation);
        var known = await ReadAsync(party, cancellation);
        if (parsed.GetValue(_id) is { } typed)
        {
            return [await admin.RefreshAsync(IdPrefix.Find(typed, known.Select(channel => channel.Facts.Id), "channel"), cancellation)];
        }

        List<ChannelFacts> suitable = [.. known.Where(channel => channel.Facts.Phase != ChannelPhase.Closed && suits(channel)).Select(channel => channel.Facts)];
        return suitable.Count == 1 || parsed.Has(_all) ? suitable : throw new KostoException(
            suitable.Count == 0 ? KostoError.NotFound : KostoError.InvalidInput,
            suitable.Count == 0 ? "There is no open channel that this applies to." : $"This could apply to {suitable.Count} channels.",
            "Name one by its id. `kosto channel list` shows them.");
    }
}
