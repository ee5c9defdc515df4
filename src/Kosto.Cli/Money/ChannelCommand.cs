using System.CommandLine;
using Kosto.Cli.Shell;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Chain.Following;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;
using Kosto.Storage;

namespace Kosto.Cli.Money;

/// <summary><c>kosto channel</c>.</summary>
internal sealed class ChannelCommand(Terminal terminal)
{
    private readonly RoleOption _role = new(terminal);
    private readonly Argument<string?> _id = new("ID") { Description = "The channel's id, or its first few digits. [default: the only one]", Arity = ArgumentArity.ZeroOrOne };
    private readonly Argument<string> _amount = new("AMOUNT") { Description = "What to add, such as 0.01eth." };
    private readonly Option<bool> _all = ParsedOptions.Flag("--all", "Every channel that this applies to.");
    private readonly Option<bool> _force =
        ParsedOptions.Flag("--force", "Do not ask the broker. The money returns after the channel's window.");
    private readonly Option<bool> _yes =
        ParsedOptions.Flag("--yes", "Do not ask when the gas costs more than the withdrawal brings.");
    private readonly Option<bool> _json = Listing.JsonFlag();

    public static Command Create(Terminal terminal)
    {
        var it = new ChannelCommand(terminal);
        return new KostoCommand("channel", "Open, fund and close payment channels.", "kosto channel open --deposit 1eth", "kosto channel list")
        {
            ChannelOpenCommand.Create(terminal),
            it.Handle(
                new KostoCommand("list", "List channels with their settled, locked and free amounts.", "kosto channel list --role node") { it._json },
                it.ListAsync),
            it.Handle(
                new KostoCommand("deposit", "Add to a channel.", "kosto channel deposit 0.01eth") { it._amount, it._id },
                it.DepositAsync),
            it.Handle(
                new KostoCommand("withdraw", "Take out what is settled, and keep the channel open.", "kosto channel withdraw --all") { it._id, it._all, it._yes },
                it.WithdrawAsync),
            it.Handle(
                new KostoCommand("close", "Close a channel. After a window, run it again to pay out.", "kosto channel close", "kosto channel close 9b1c --force") { it._id, it._all, it._force },
                it.CloseAsync),
            it.Handle(
                new KostoCommand(
                    "resync",
                    "Read the chain again from the start, after a deep reorganisation or a restored backup.",
                    "kosto channel resync --role broker"),
                it.ResyncAsync),
            ChannelRecoverCommand.Create(terminal),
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
        var rows = await ChannelRow.ReadAsync(party, cancellation);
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
        facts = await new ChannelAdmin(party).DepositAsync(
            facts.Id, AmountText.Parse(parsed.GetRequiredValue(_amount), facts.Token), cancellation);
        terminal.Out.WriteLine(
            $"channel {facts.Id.Short} now has a deposit of {AmountText.Format(facts.Deposit, facts.Token)}");
    }

    private async Task WithdrawAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        var channels = await ChooseAsync(
            parsed, party, channel => channel.Incoming || _role.Read(parsed).Role == Role.Client, cancellation);
        var declined = 0;
        foreach (var facts in channels)
        {
            if (!await new GasWarning(terminal, party).AllowsWithdrawalAsync(facts, parsed.Has(_yes), cancellation))
            {
                declined++;
                continue;
            }

            var amount = await new ChannelAdmin(party).WithdrawAsync(facts.Id, cancellation);
            terminal.Out.WriteLine($"withdrew {AmountText.Format(amount, facts.Token)} from channel {facts.Id.Short}");
        }

        if (declined > 0)
        {
            throw new KostoException(
                KostoError.Cancelled,
                $"Nothing was withdrawn from {declined} channel(s).",
                "Wait until more is earned, or pass --yes.");
        }
    }

    private async Task CloseAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        var (role, profile) = _role.Read(parsed);
        foreach (var channel in await ChooseAsync(parsed, party, _ => true, cancellation))
        {
            await new GasWarning(terminal, party).WarnOfCloseAsync(channel, cancellation);
            var facts = role == Role.Client && channel.Phase == ChannelPhase.Open && !parsed.Has(_force)
                ? await CloseByAgreementAsync(profile, channel, cancellation)
                : await new ChannelAdmin(party).CloseAloneAsync(channel.Id, cancellation);
            terminal.Out.WriteLine(ChannelRow.DescribeClose(facts));
        }
    }

    private async Task<ChannelFacts> CloseByAgreementAsync(
        Profile profile, ChannelFacts facts, CancellationToken cancellation)
    {
        await using var session =
            await ClientSession.OpenAsync(terminal.Home, profile, () => Passwords.Read(terminal), null, cancellation);
        TransactionPrinter.Attach(terminal, session.Party, session.Rpc);
        return await new AgreedClose(session).CloseAsync(facts, cancellation);
    }

    private async Task ResyncAsync(ParseResult parsed, Party party, CancellationToken cancellation)
    {
        await party.Store.WriteAsync(ChainTables.Reset, cancellation);
        if (_role.Read(parsed).Role == Role.Client)
        {
            // A client has no follower to find its channels again.
            await party.Chain.VerifyAsync(cancellation);
            await ChannelRecoverCommand.SearchAsync(terminal, party, cancellation);
            ChannelRow.Print(terminal, party.Address, await ChannelRow.ReadAsync(party, cancellation));
            return;
        }

        terminal.Out.WriteLine("The service will read the chain again.");
    }

    /// <summary>
    /// The channel that was named, or all that suit, or the only one that does, as the chain has them now.
    /// </summary>
    private async Task<IReadOnlyList<ChannelFacts>> ChooseAsync(
        ParseResult parsed, Party party, Func<ChannelSummary, bool> suits, CancellationToken cancellation)
    {
        var admin = new ChannelAdmin(party);
        await party.Chain.VerifyAsync(cancellation);
        await admin.RefreshAllAsync(cancellation);
        var known = await ReadAsync(party, cancellation);
        if (parsed.GetValue(_id) is { } typed)
        {
            return [await admin.RefreshAsync(IdPrefix.Find(typed, known.Select(channel => channel.Facts.Id), "channel"), cancellation)];
        }

        List<ChannelFacts> suitable = [.. known.Where(channel => channel.Facts.Phase != ChannelPhase.Closed && suits(channel)).Select(channel => channel.Facts)];
        if (suitable.Count == 0 && parsed.Has(_all))
        {
            terminal.Say("note", "There is no open channel that this applies to.");
        }

        return suitable.Count == 1 || parsed.Has(_all) ? suitable : throw new KostoException(
            suitable.Count == 0 ? KostoError.NotFound : KostoError.InvalidInput,
            suitable.Count == 0
                ? "There is no open channel that this applies to."
                : $"This could apply to {suitable.Count} channels.",
            "Name one by its id. `kosto channel list` shows them.");
    }
}
