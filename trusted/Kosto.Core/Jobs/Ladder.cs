using System.Buffers.Binary;
using System.Security.Cryptography;
using Kosto.Core.Crypto;

namespace Kosto.Core.Jobs;

/// <summary>One attempt's hash locks. Whoever holds the job key can build it: the client and the runner.</summary>
internal sealed class Ladder
{
    /// <summary>The first step of a metered job, and so its minimum charge.</summary>
    public const long MinimumUnits = 1_000_000;

    private const int RewardSteps = 100;

    private readonly Units[] _steps;
    private readonly Secret[] _secrets;
    private readonly MerkleTree _tree;
    private readonly PricingKind _pricing;

    public Ladder(Secret jobKey, int attempt, PricingKind pricing, Units budget)
    {
        _pricing = pricing;
        _steps = [.. StepsOf(pricing, budget)];
        var key = jobKey.Derive(KeyLabels.Ladder, new CanonicalWriter("attempt").Add(attempt).Bytes);
        _secrets = SecretsOf(key, _steps);
        _tree = new MerkleTree([.. _steps.Zip(_secrets, (step, secret) => MerkleTree.Leaf(step, secret.Hash))]);
    }

    public Hash Root => _tree.Root;

    /// <summary>The units at which each step is finished, rising to the budget.</summary>
    public IReadOnlyList<Units> Steps => _steps;

    /// <summary>The units that a job is billed for when it ends after <paramref name="metered"/>.</summary>
    public static Units Billed(PricingKind pricing, Units budget, Units metered) =>
        pricing == PricingKind.Reward
            ? budget
            : StepsOf(pricing, budget).FirstOrDefault(step => step >= metered, budget);

    public Opening Open(int step) => new(_steps[step], _secrets[step], _tree.Prove(step));

    /// <summary>What the node has earned when the guest ends: the step in progress counts as finished.</summary>
    public Opening OpenFinal(Units metered) => Open(Array.BinarySearch(_steps, Billed(_pricing, _steps[^1], metered)));

    /// <summary>A step's secret is the HMAC-SHA256 of its units, under a key that serves this ladder alone.</summary>
    private static Secret[] SecretsOf(Secret key, Units[] steps)
    {
        using var hmac = IncrementalHash.CreateHMAC(HashAlgorithmName.SHA256, key.Bytes);
        var units = new byte[sizeof(long)];
        return Array.ConvertAll(steps, step =>
        {
            BinaryPrimitives.WriteInt64BigEndian(units, step.Count);
            hmac.AppendData(units);
            return new Secret(hmac.GetHashAndReset());
        });
    }

    private static IEnumerable<Units> StepsOf(PricingKind pricing, Units budget)
    {
        // A metered step is at most 1% above the one before it, so rounding up to a step costs at most 1%.
        var equalStep = (budget.Count + RewardSteps - 1) / RewardSteps;
        var reward = pricing == PricingKind.Reward;
        for (var units = reward ? equalStep : MinimumUnits; units < budget.Count; units += reward ? equalStep : units / 100)
        {
            yield return new Units(units);
        }

        yield return budget;
    }
}
