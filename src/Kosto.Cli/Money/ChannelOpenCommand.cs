using System.CommandLine;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Serve;
using Kosto.Cli.Setup;
using Kosto.Cli.Shell;
using Kosto.Client.Jobs;
using Kosto.Client.Market;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Channels;
using Kosto.Protocol.Channels;

namespace Kosto.Cli.Money;

/// <summary><c>kosto channel open</c>, which is also how a client joins a market.</summary>
internal static class ChannelOpenCommand
{
    private static readonly TimeSpan LongestWindow = TimeSpan.FromDays(30);

    public static Command Create(Terminal terminal)
    {
        var deposit = ParsedOptions.Text("--deposit", "AMOUNT", "What to put in, such as 0.05eth.");
        var broker = new BrokerUrlOptions(
            terminal,
            "The broker to pay, once for each of its replicas. It is added to the profile. [default: the profile's first]");
        var node = ParsedOptions.Text(
            "--node", "URL", "Pay this node directly, in place of a broker. See `kosto run --node`.");
        var window = ParsedOptions.Text(
            "--window",
            "TIME",
            "How long a close without agreement lasts, which bounds a job's timeout. [default: 3d]");
        var policy = ParsedOptions.Text(
            "--policy",
            "FILE",
            "Open it only if the enclave passes this attestation policy, which the profile then names.");
        var chain = new ChainOptions(terminal);
        var command = new KostoCommand(
            "open",
            "Open a channel to a broker or a node, and write the profile that uses it.",
            "kosto channel open --deposit 1eth",
            "kosto channel open --deposit 0.05eth --broker https://broker.example --rpc https://rpc.example")
        {
            deposit, node, window, policy,
        };
        deposit.Required = true;
        broker.AddTo(command);
        chain.AddTo(command);
        command.SetAction(async (parsed, cancellation) =>
        {
            var chosenWindow = (long?)parsed.Read(window, ParseWindow)?.TotalSeconds;

            // An ambiguous amount is refused before anything is asked of anyone.
            parsed.ReadAmount(deposit, Address.NativeCoin);

            var earlier = Profile.TryRead(terminal.Home);
            var payee = await Payee.AskAsync(parsed, broker, node, earlier, cancellation);
            var market = payee.Market;

            // A longer window keeps the deposit for longer, so it is never taken on the payee's word.
            var seconds = chosenWindow ?? Timing.DefaultWindowSeconds;
            if (seconds < market.MinWindowSeconds)
            {
                throw ChannelRequirements.WindowTooShort(seconds, market.MinWindowSeconds);
            }

            var amount = parsed.ReadAmount(deposit, market.Token) ?? default;
            var profile = await chain.ResolveAsync(parsed, Role.Client, market, cancellation);
            profile = payee.AddTo(broker.Remember(parsed, earlier, profile));
            if (parsed.GetValue(policy) is { } file)
            {
                profile = profile with { Policy = Path.GetFullPath(file) };
            }

            await CheckPolicyAsync(terminal, profile, market, isStrict: parsed.Has(policy), cancellation);

            // The profile is written first, so that a channel which opens after a crash can be found.
            profile.Write(terminal.Home);
            await using var session = await ClientSession.OpenAsync(
                terminal.Home, profile, () => Passwords.Read(terminal), null, cancellation);
            TransactionPrinter.Attach(terminal, session.Party, session.Rpc);
            terminal.Say(
                "opening",
                $"{AmountText.Format(amount, market.Token)} from {session.Party.Address} to the {payee.Noun} {market.Broker}");
            var facts = await new ChannelAdmin(session.Party).OpenAsync(
                market.Broker, market.Token, seconds, amount, cancellation);
            terminal.Out.WriteLine(facts.Id);
            return 0;
        });
        return command;
    }

    public static TimeSpan ParseWindow(string text)
    {
        var window = QuantityText.ParseTime(text);
        return Timing.MaxTimeoutSeconds((long)window.TotalSeconds) >= PriceQuote.DefaultTimeoutSeconds
            && window <= LongestWindow
            ? window
            : throw new KostoException(
                KostoError.InvalidInput,
                $"'{text}' is too short to cover a job, or longer than the contract allows.",
                "Give from 3h30m to 30d.");
    }

    /// <summary>
    /// A script may name its policy with each job, so without <c>--policy</c> a refusal is only a warning.
    /// </summary>
    private static async Task CheckPolicyAsync(
        Terminal terminal, Profile profile, MarketInfo market, bool isStrict, CancellationToken cancellation)
    {
        var refusal = FindRefusal(terminal.Home, profile, market);
        if (refusal is null)
        {
            return;
        }

        if (isStrict)
        {
            throw refusal;
        }

        terminal.Say(
            "warning",
            $"A job without --policy will be refused. {refusal.Message} `kosto setup client` shows the attestation and writes a policy.");
        if (terminal.IsInteractive && !await Questions.ConfirmAsync(terminal, "Make the deposit anyway?", cancellation))
        {
            throw new KostoException(
                KostoError.Cancelled, "No deposit was made.", "Use `kosto setup client`, or give --policy.");
        }
    }

    private static KostoException? FindRefusal(KostoHome home, Profile profile, MarketInfo market)
    {
        try
        {
            return PolicyOptions.InForce(home, profile.Policy, market.Deployment) is { } chosen
                ? new BrokerAttestation(market, TimeProvider.System.GetUtcNow()).Refusal(chosen.Policy)
                : new KostoException(KostoError.AttestationRefused, "No policy says which enclaves to trust.");
        }
        catch (KostoException error)
        {
            return error;
        }
    }
}
