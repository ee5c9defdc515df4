using System.CommandLine;
using Kosto.BrokerApi.Messages;
using Kosto.Cli.Serve;
using Kosto.Cli.Shell;
using Kosto.Client.Market;
using Kosto.Configuration;

namespace Kosto.Cli.Money;

/// <summary>The broker or node that a client is about to open a channel to.</summary>
/// <param name="Market">What it says of itself.</param>
/// <param name="Urls">Where it is.</param>
/// <param name="IsNamedAsNode">The user named it with <c>--node</c>.</param>
internal sealed record Payee(MarketInfo Market, IReadOnlyList<Uri> Urls, bool IsNamedAsNode)
{
    public string Noun => Market.IsDirect() ? "node" : "broker";

    public static async Task<Payee> AskAsync(
        ParseResult parsed,
        BrokerUrlOptions broker,
        Option<string> node,
        Profile? saved,
        CancellationToken cancellation)
    {
        var direct = parsed.GetValue(node) is { } named ? Profile.ParseUrl(named) : null;
        if (direct is not null && broker.AreNamed(parsed))
        {
            throw UsageErrors.Usage("--broker and --node both say whom to pay.", "Give one of them.");
        }

        // Money does not go to the profile's second broker just because its first is down.
        var earlier = saved is null ? null : saved with { Brokers = [.. saved.Brokers.Take(1)] };
        var urls = direct is null ? broker.Urls(parsed, earlier) : [direct];
        var market = await broker.AskAsync(parsed, earlier, urls, cancellation);
        return direct is not null && !market.IsDirect()
            ? throw BrokerChoice.NotANode(direct)
            : new Payee(market, urls, direct is not null);
    }

    public Profile AddTo(Profile profile) =>
        IsNamedAsNode ? profile.WithNode(Urls[0]) : profile with { Brokers = [.. profile.Brokers.Union(Urls)] };

    /// <summary>What <c>kosto run</c> needs in order to choose this payee, with a space after it.</summary>
    public string RunOption(Profile profile) =>
        !IsNamedAsNode && profile.Brokers[0] == Urls[0] ? "" : $"--{(IsNamedAsNode ? "node" : "broker")} {Urls[0]} ";
}
