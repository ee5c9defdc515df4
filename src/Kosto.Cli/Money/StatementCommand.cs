using System.CommandLine;
using System.Globalization;
using Kosto.Cli.Shell;
using Kosto.Common.Text;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Money;

/// <summary><c>kosto statement</c>.</summary>
internal static class StatementCommand
{
    public static Command Create(Terminal terminal)
    {
        var role = new RoleOption(terminal);
        var json = Listing.JsonFlag();
        var csv = ParsedOptions.Flag(
            "--csv", "Print CSV: a line for each payment, each transaction's gas, and each difference at a close.");
        var command = new KostoCommand(
            "statement", "Show payments or earnings, reconciled with the chain.", "kosto statement", "kosto statement --role node --csv > earnings.csv")
        {
            role.Option, json, csv,
        };
        command.SetAction(async (parsed, cancellation) =>
        {
            await using var store = await role.OpenAsync(parsed, cancellation);
            var statement = await ReadAsync(store.Party, cancellation);
            if (DeploymentRecord.Find(terminal.Home, store.Party.Deployment, store.Party.Address) is { } deployment)
            {
                statement = statement with { Transactions = [deployment, .. statement.Transactions] };
            }

            if (parsed.Has(json))
            {
                Listing.Json(terminal, statement);
            }
            else if (parsed.Has(csv))
            {
                WriteCsv(terminal, statement);
            }
            else
            {
                Summarise(terminal, statement);
            }

            foreach (var channel in statement.Channels.Where(channel => !channel.Reconciled))
            {
                terminal.Say("warning", $"Channel {channel.Channel.Short}: the payments come to {Money(channel, channel.Payments)}, and " + (channel.Closed
                    ? $"the chain paid {Money(channel, channel.OnChain)}. Locks were claimed on chain, or the last state was not."
                    : $"{Money(channel, channel.Settled)} is settled with {Money(channel, channel.OnChain)} withdrawn. The store may have been restored from a backup."));
            }
        });
        return command;
    }

    private static async Task<Statement> ReadAsync(Party party, CancellationToken cancellation)
    {
        Dictionary<ChannelId, ChannelFacts> chain = [];
        foreach (var channel in await party.Store.ReadAsync(reader => ChannelAdmin.List(reader, Ledgers.Live), cancellation))
        {
            chain[channel.Facts.Id] = await new ChannelAdmin(party).RefreshAsync(channel.Facts.Id, cancellation);
        }

        return await party.Store.ReadAsync(reader => Statement.Read(reader, party.Address, chain), cancellation);
    }

    private static string Money(Reconciliation channel, Amount amount) =>
        AmountUnit.For(channel.Token, channel.Payments, channel.Settled, channel.OnChain).Format(amount);

    private static void Summarise(Terminal terminal, Statement statement)
    {
        var counts = statement.Payments.ToLookup(payment => payment.Channel);
        var gas = Amount.Sum(statement.Transactions.Select(each => each.Fee));
        var amounts = statement.Channels.Select(channel => (channel.Token, Amount: Amount.Max(channel.Payments, channel.OnChain)))
            .ToList();

        // The payments are what a statement is about, so they choose the unit, and the gas does only if there are none.
        var hasPayments = amounts.Exists(each => each.Token == Address.NativeCoin && each.Amount > Amount.Zero);
        amounts.Add((Address.NativeCoin, hasPayments ? Amount.Zero : gas));
        var units = amounts.GroupBy(each => each.Token, each => each.Amount).ToDictionary(
            same => same.Key, same => AmountUnit.For(same.Key, same));
        Listing.Table(
            terminal,
            ["CHANNEL", "DIRECTION", "PAYMENTS", "TOTAL", "PAID OUT ON CHAIN", "RECONCILED", "JOBS"],
            statement.Channels.Select(channel => new[]
            {
                channel.Channel.Short, channel.Incoming
                    ? "earned"
                    : "paid", $"{counts[channel.Channel].Count()}", units[channel.Token].Format(channel.Payments),
                units[channel.Token].Format(channel.OnChain) + (channel.Closed ? ", closed" : " so far"), channel.Reconciled
                    ? "yes"
                    : "NO",
                $"{counts[channel.Channel].Select(payment => payment.Job).OfType<JobId>().Distinct().Count()}",
            }));
        terminal.Out.WriteLine(
            $"gas: {units[Address.NativeCoin].Format(gas)} in {statement.Transactions.Count} transaction(s)");
    }

    /// <summary>
    /// Every cell is a time, a word of ours, hex or a number, so none needs quoting. Money that leaves the account is
    /// negative.
    /// </summary>
    private static void WriteCsv(Terminal terminal, Statement statement)
    {
        var tokens = statement.Channels.ToDictionary(channel => channel.Channel, channel => channel.Token);
        void Line(long? time, string kind, ChannelId? channel, string? reference, bool incoming, Amount amount) => terminal.Out.WriteLine(string.Join(
            ',',
            time is { } seconds
                ? DateTimeOffset.FromUnixTimeSeconds(seconds).ToString("s", CultureInfo.InvariantCulture) + "Z"
                : "",
            kind,
            channel,
            reference,
            channel is { } id ? tokens.GetValueOrDefault(id) : Address.NativeCoin,
            $"{(incoming ? "" : "-")}{amount}"));

        terminal.Out.WriteLine("time,kind,channel,reference,token,amount");
        foreach (var payment in statement.Payments)
        {
            Line(
                payment.Time.UnixSeconds,
                "job",
                payment.Channel,
                payment.Job?.ToString(),
                payment.Incoming,
                payment.Amount);
        }

        foreach (var mined in statement.Transactions)
        {
            Line(mined.Time, "gas", null, $"0x{mined.Hash}", incoming: false, mined.Fee);
        }

        foreach (var channel in statement.Channels.Where(channel => channel is { Closed: true, Reconciled: false }))
        {
            var more = channel.OnChain > channel.Payments;
            Line(
                null,
                "close",
                channel.Channel,
                null,
                more == channel.Incoming,
                more ? channel.OnChain - channel.Payments : channel.Payments - channel.OnChain);
        }
    }
}
