using Kosto.Core.Jobs;

namespace Kosto.Protocol.Jobs;

/// <summary>The part of a request's <see cref="Needs"/> that an <see cref="Offer"/> does not meet.</summary>
internal enum OfferMismatch
{
    Currency,
    Tariff,
    TermsVersion,
    Memory,
    Storage,
    Budget,
    Timeout,
    Alpha,
    Price,
}

/// <summary>The words for why nodes do not take a job.</summary>
internal static class Objections
{
    private const int MostShown = 3;

    /// <summary>The end of a sentence that starts with "the node".</summary>
    public static string Describe(OfferMismatch mismatch, Offer offer) => mismatch switch
    {
        OfferMismatch.Currency => "is paid in another currency",
        OfferMismatch.Tariff => $"counts under tariff {offer.Tariff}",
        OfferMismatch.TermsVersion => "runs a release that is too old for the job",
        OfferMismatch.Memory => $"offers {offer.MemoryBytes >> 20} MiB of memory",
        OfferMismatch.Storage => $"offers {offer.StorageBytes >> 20} MiB of storage",
        OfferMismatch.Budget => $"takes budgets up to {offer.MaxBudget} units",
        OfferMismatch.Timeout => $"takes timeouts up to {offer.MaxTimeoutSeconds} s",
        OfferMismatch.Alpha => $"asks for an alpha of at least {(decimal)offer.MinAlphaPpm / Pricing.Million}",
        OfferMismatch.Price => "asks a higher price",
        _ => throw new ArgumentOutOfRangeException(nameof(mismatch)),
    };

    /// <summary>The commonest of the nodes' objections, as one clause.</summary>
    public static string Summary(IEnumerable<string?> objections)
    {
        var clauses = objections.OfType<string>()
            .CountBy(objection => objection)
            .OrderByDescending(counted => counted.Value)
            .Take(MostShown)
            .Select(counted => $"{Nodes(counted.Value)} {counted.Key}")
            .ToList();
        return clauses.Count == 0 ? "no node is connected" : string.Join("; ", clauses);
    }

    private static string Nodes(int count) => count == 1 ? "one node" : $"each of {count} nodes";
}
