using Kosto.Core.Checkpoints;
using Kosto.Core.Jobs;

namespace Kosto.Core.Enclaves;

/// <summary>What a node asks a runner to do. The runner believes none of it unchecked.</summary>
internal sealed record RunOrder(Terms Terms, int Attempt, Handover Keys, Secret DeliverySecret, Hash DeliveryHash)
{
    /// <summary>The checkpoint of an earlier attempt to start from, or null to start from the job's input.</summary>
    public CheckpointManifest? Start { get; init; }
}
