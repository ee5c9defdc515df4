using System.Runtime.CompilerServices;
using Kosto.Attestation.Certificates;
using Kosto.BrokerApi.Http;
using Kosto.Common.Policies;
using Kosto.Common.Text;
using Kosto.Configuration;
using Kosto.Payments.Chain;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Channels;
using Kosto.Payments.Signing;

namespace Kosto.Cli.Doctor;

/// <summary>
/// Checks the chain, gas money, brokers and policy of each role that a home folder is set up for. It signs nothing and
/// needs no password.
/// </summary>
internal static class MarketDoctor
{
    public static async IAsyncEnumerable<Finding> ExamineAsync(
        KostoHome home, [EnumeratorCancellation] CancellationToken cancellation)
    {
        var roles =
            Enum.GetValues<Role>().Where(role => File.Exists(Path.Combine(home.Root, Profile.FileName(role)))).ToList();
        if (roles.Count == 0)
        {
            yield return new(
                "chain",
                Health.Warning,
                $"No market is set up in {home.Root}.",
                "Start a local one with `kosto dev`, or join one with `kosto setup`. --rpc checks a chain before that.");
        }

        foreach (var role in roles)
        {
            foreach (var finding in await ExamineAsync(home, role, cancellation))
            {
                yield return finding with { Check = $"{role.Name()} {finding.Check}" };
            }
        }
    }

    private static async Task<List<Finding>> ExamineAsync(KostoHome home, Role role, CancellationToken cancellation)
    {
        Profile profile;
        ChainEndpoints endpoints;
        try
        {
            profile = Profile.TryRead(home, role) ?? throw new KostoException(
                KostoError.NotFound, $"{Profile.FileName(role)} has gone.");
            endpoints = ChainEndpoints.FromEnvironment() ?? profile.Rpc;
        }
        catch (KostoException error)
        {
            return [Finding.Failure("profile", error)];
        }

        using var rpc = profile.ConnectRpc();
        var chain = new ChainClient(rpc, profile.Deployment(), profile.Confirmations) { Sending = profile.Sending() };
        List<Finding> findings = [await Finding.OfAsync("chain", () => ChainDoctor.ExamineAsync(chain, role, TimeProvider.System, cancellation))];
        if (findings[0].Status != Health.Failed)
        {
            findings.Add(
                await Finding.OfAsync(
                    "gas", () => OfGasAsync(chain, HomeWallets.Of(home).AddressOf(profile.Wallet), role, cancellation)));
        }

        findings.AddRange(await EndpointDoctor.ExamineAsync(endpoints, profile.ChainId, cancellation));
        foreach (var url in profile.Brokers)
        {
            findings.Add(await Finding.OfAsync("broker", () => OfBrokerAsync(url, home, profile, cancellation)));
        }

        return role == Role.Client
            ? [.. findings, await Finding.OfAsync("policy", () => Task.FromResult(OfPolicy(home, profile)))]
            : findings;
    }

    public static async Task<Finding> OfGasAsync(
        ChainClient chain, Address account, Role role, CancellationToken cancellation)
    {
        var balance = await chain.BalanceAsync(account, cancellation: cancellation);
        var price = await chain.GasPriceAsync(cancellation);
        var least = GasCosts.Fee(GasCosts.Defence(1), price);
        var wanted = GasCosts.Fee(RequiredGas.ReserveOf(role), price);
        var holds =
            $"{AddressText.Checksummed(account)} has {AmountText.Format(balance, beside: Amount.Max(balance, wanted))}";
        var advice = $"Send it coins until it has {AmountText.Format(wanted)}.";
        return balance < least ? new("gas", Health.Failed, $"{holds}, too little to close a channel.", advice)
            : balance < wanted ? new("gas", Health.Warning, $"{holds}, which a rise in the gas price would outrun.", advice)
            : new("gas", Health.Ok, $"{holds}.");
    }

    private static async Task<Finding> OfBrokerAsync(
        Uri url, KostoHome home, Profile profile, CancellationToken cancellation)
    {
        using var connection = new BrokerConnection([url], profile.Trust(home), null, TimeProvider.System);
        var market = await new HttpBrokerApi(connection).GetInfoAsync(cancellation);
        return market.Deployment == profile.Deployment()
            ? new("broker", Health.Ok, $"{url} answers, with {market.Offers.Count} offer(s).")
            : new(
                "broker",
                Health.Failed,
                $"{url} uses another chain or contract than the profile.",
                $"Use another {KostoHome.Variable} for that market.");
    }

    private static Finding OfPolicy(KostoHome home, Profile profile)
    {
        var advice =
            $"Name a policy file with your platforms' measurements as \"policy\" in {Profile.FileName(Role.Client)}.";
        return (profile.Policy is { } file ? PolicyFile.Read(Path.Combine(home.Root, file)) : null) switch
        {
            null when profile.Deployment().IsDevelopment() =>
                new("policy", Health.Ok, "None is named, so this development chain's simulated enclaves pass."),
            null => new("policy", Health.Warning, "None is named, so a job without --policy is refused.", advice),
            { IsSimulated: true } or { TestRoots.Count: > 0 } => new("policy", Health.Warning, "It accepts simulated enclaves or a test root, which protect nothing.", advice),
            { Measurements.Count: 0 } =>
                new("policy", Health.Failed, "It names no measurement, so it accepts nothing.", advice),
            var lax when lax.Measurements.Any(entry => entry.Snp is { AliasCheck: false }) => new(
                "policy",
                Health.Warning,
                "It accepts SEV-SNP machines that have not checked for aliased memory.",
                "Write \"version\": 2 in it, and leave \"alias_check\" on."),
            var policy =>
                new(
                    "policy",
                    Health.Ok,
                    $"It trusts {policy.Measurements.Count} measurement(s) on {string.Join(", ", policy.Platforms.Select(Names.Of))}."),
        };
    }
}
