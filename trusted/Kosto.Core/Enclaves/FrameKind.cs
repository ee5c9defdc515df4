namespace Kosto.Core.Enclaves;

/// <summary>
/// What an enclave and its host say to each other. Both come from one release, so these are not stored or promised.
/// </summary>
internal enum FrameKind : byte
{
    /// <summary>To an enclave, first: its role, its platform and its sealed seed.</summary>
    Start = 1,

    /// <summary>From an enclave, first: its certificate, and its sealed seed if it has one.</summary>
    Ready = 2,

    /// <summary>To a manager or a key handler: pass a job's keys on to the next enclave.</summary>
    PassKeys = 3,

    /// <summary>From a manager or a key handler: the keys, sealed to the next enclave.</summary>
    Keys = 4,

    /// <summary>From an enclave, in place of any answer.</summary>
    Refusal = 5,

    /// <summary>To a runner: a <see cref="RunOrder"/>.</summary>
    Run = 6,

    /// <summary>Either way: a piece of a blob. An empty one ends the blob.</summary>
    Data = 7,

    /// <summary>
    /// From a runner: an opening. It sends no other until this one is acknowledged, but for the final one.
    /// </summary>
    Step = 8,

    /// <summary>To a runner: the host has the last opening.</summary>
    StepTaken = 9,

    /// <summary>From a runner: the name of a cache entry. The host answers with <see cref="Cached"/>.</summary>
    GetCached = 10,

    /// <summary>From a runner: the name and length of a cache entry. Its blob follows.</summary>
    PutCached = 11,

    /// <summary>From a runner: the host answers with the program's blob.</summary>
    GetProgram = 12,

    /// <summary>From a runner: the host answers with the input's blob.</summary>
    GetInput = 13,

    /// <summary>From a runner: the result's blob follows.</summary>
    Result = 14,

    /// <summary>From a runner, last of each job: the signed receipt.</summary>
    Receipt = 15,

    /// <summary>To a runner: the length of a cache entry, zero if there is none. Its blob follows.</summary>
    Cached = 16,

    /// <summary>To a key handler: the fields of a claim that a node hosts it.</summary>
    SignOwnership = 17,

    /// <summary>From a key handler: its signature of that claim.</summary>
    OwnershipSignature = 18,

    /// <summary>From a runner, at any time: it has been compiling for a while. It needs no answer.</summary>
    Compiling = 19,

    /// <summary>From a runner: a place in the chain that it starts from. The host answers with that blob.</summary>
    GetCheckpoint = 20,

    /// <summary>From a runner: a new checkpoint's blob follows.</summary>
    Checkpoint = 21,

    /// <summary>From a runner: the manifest of the checkpoint that it has just sent, and its signature.</summary>
    Manifest = 22,

    /// <summary>To a runner, at any time: the broker's signature for the last checkpoint.</summary>
    CheckpointStored = 23,

    /// <summary>To a runner, at any time: stop the guest at a checkpoint, and why.</summary>
    Stop = 24,

    /// <summary>From a runner: the place of a shared input in the terms. The host answers with its blob.</summary>
    GetShared = 30,

    /// <summary>
    /// To a runner, for a job with shared inputs: the input's first chunk, which holds their keys. Another
    /// <see cref="GetInput"/> brings the rest.
    /// </summary>
    FirstChunk = 31,
}
