using System.CommandLine;
using Kosto.Payments;
using Kosto.Protocol;

namespace Kosto.Cli;

/// <summary><c>kosto channel open</c>, which is also how a client joins a market.</summary>
internal static class ChannelOpenCommand
{
    private static readonly TimeSpan LongestWindow = TimeSpan.FromDays(30);

    public static Command Create(Terminal terminal)
    {
        var deposit = TypedOptions.Text("--deposit", "AMOUNT", "What to put in, such as 0.05eth.");
        var broker = new BrokerUrlOptions(terminal, "The broker to pay, once for each of its replicas. It is added to the profile. [default: the profile's first]");
        var node = TypedOptions.Text("--node", "URL", "Pay this node directly, in place of a broker. See `kosto run --node`.");
        var window = TypedOptions.Text("--window", "TIME", "How long a close without agreement lasts, which bounds a job's timeout. [default: 3d]");
        var chain = new ChainOptions(terminal);
        var command = new KostoCommand(
            "open",
            "Open a channel to a broker or a node, and write the profile that uses it.",
            "kosto channel open --deposit 1eth",
            "kosto channel open --deposit 0.05eth --broker https://broker.example --rpc https://rpc.example")
        {
            deposit, node, window,
        };
        deposit.Required = true;
        broker.AddTo(command);
        chain.AddTo(command);
        command.SetAction(async (parsed, cancellation) =>
        {
            var chosenWindow = (long?)parsed.Read(window, ParseWindow)?.TotalSeconds;

            // An ambiguous amount is refused before anything is asked of anyone.
            parsed.ReadAmount(deposit, Address.NativeCoin);

            // Money does not go to the profile's second broker just because its first is down.
            var earlier = Profile.TryRead(terminal.Home) is { } saved ? saved with { Brokers = [.. saved.Brokers.Take(1)] } : null;
            var direct = parsed.GetValue(node) is { } named ? Profile.ParseUrl(named) : null;
            if (direct is not null && broker.AreNamed(parsed))
            {
                throw UsageErrors.Usage("--broker and --node both say whom to pay.", "Give one of them.");
            }

            var market = await broker.AskAsync(parsed, earlier, direct is null ? broker.Urls(parsed, earlier) : [direct], cancellation);
            if (direct is not null && !market.IsDirect())
            {
                throw BrokerChoice.NotANode(direct);
            }

            // A longer window keeps the deposit for longer, so it is never taken on the payee's word.
            var seconds = chosenWindow ?? Timing.DefaultWindowSeconds;
            if (seconds < market.MinWindowSeconds)
            {
                throw ChannelRequirements.WindowTooShort(seconds, market.MinWindowSeconds);
            }

            var amount = parsed.ReadAmount(deposit, market.Token) ?? default;
            var profile = await chain.ResolveAsync(parsed, Role.Client, market, cancellation);
            profile = broker.Remember(parsed, earlier, profile);
            profile = direct is null ? profile with { Brokers = [.. profile.Brokers.Union(broker.Urls(parsed, earlier))] } : profile.WithNode(direct);

            // The profile is written first, so that a channel which opens after a crash can be found.
            profile.Write(terminal.Home);
            await using var session = await ClientSession.OpenAsync(terminal.Home, profile, () => Passwords.Read(terminal), null, cancellation);
            TransactionPrinter.Attach(terminal, session.Party, session.Rpc);
            terminal.Say("opening", $"{AmountText.Format(amount, market.Token)} from {session.Party.Address} to the {(market.IsDirect() ? "node" : "broker")} {market.Broker}");
            var facts = await new ChannelAdmin(session.Party).OpenAsync(market.Broker, market.Token, seconds, amount, cancellation);
            terminal.Out.WriteLine(facts.Id);
            return 0;
        });
        return command;
    }

    public static TimeSpan ParseWindow(string text) =>
        QuantityText.ParseTime(text) is var window && Timing.MaxTimeoutSeconds((long)window.TotalSeconds) >= Quote.DefaultTimeoutSeconds && window <= LongestWindow
            ? window
            : throw new KostoException(KostoError.InvalidInput, $"'{text}' is too short to cover a job, or longer than the contract allows.", "Give from 3h30m to 30d.");
}
