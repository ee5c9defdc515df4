using Kosto.Storage.BlobStores;
using Kosto.Storage.Memory;

namespace Kosto.Simulation.Tests.Runtime;

/// <summary>What a party keeps across a crash, and the faults that are due on it.</summary>
internal sealed class Disk
{
    public MemoryStore Store { get; set; } = new();

    public MemoryBlobStore Blobs { get; } = new();

    /// <summary>A direct node keeps its clients' blobs apart from its own results.</summary>
    public MemoryBlobStore DirectBlobs { get; } = new();

    public bool IsFull { get; set; }

    /// <summary>Only the blobs have no room, as when they are on a disk of their own.</summary>
    public bool AreBlobsFull { get; set; }

    /// <summary>The process crashes at the write that brings this to zero.</summary>
    public int WritesUntilCrash { get; set; }

    public bool CrashesBeforeCommit { get; set; }

    public void RequireSpace(bool forBlob = false)
    {
        if (IsFull || (forBlob && AreBlobsFull))
        {
            throw new KostoException(KostoError.StoreFailure, "The disk is full.");
        }
    }
}
