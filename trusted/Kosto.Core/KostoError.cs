namespace Kosto;

/// <summary>Why Kosto failed or refused. Later versions may add values.</summary>
public enum KostoError
{
    /// <summary>An option, file or message is malformed.</summary>
    InvalidInput = 0,

    /// <summary>The program is not a WebAssembly module that the sandbox can run.</summary>
    InvalidProgram = 1,

    /// <summary>A size, count or rate is past its stated limit.</summary>
    LimitExceeded = 2,

    /// <summary>A channel's free deposit, or an account's balance, is too small.</summary>
    InsufficientFunds = 3,

    /// <summary>No node offers what the job asks for.</summary>
    NoOffer = 4,

    /// <summary>An enclave's evidence is invalid or does not pass the policy.</summary>
    AttestationRefused = 5,

    /// <summary>A package, result or receipt was changed on its way.</summary>
    IntegrityFailure = 6,

    /// <summary>The other party sent something that the protocol forbids.</summary>
    ProtocolViolation = 7,

    /// <summary>A request's signature or a wallet's password is wrong.</summary>
    Unauthorized = 8,

    /// <summary>There is no such job, channel, wallet or file.</summary>
    NotFound = 9,

    /// <summary>The thing is not in a state that allows the operation.</summary>
    Conflict = 10,

    /// <summary>A broker, chain or enclave cannot be reached or is busy. Trying again is safe.</summary>
    Unavailable = 11,

    /// <summary>A transaction failed, or the chain is not the one that the store followed.</summary>
    ChainFailure = 12,

    /// <summary>The store cannot be read or written, as on a full disk.</summary>
    StoreFailure = 13,

    /// <summary>The store is older than what this account has signed, as after restoring a backup.</summary>
    StaleStore = 14,

    /// <summary>Every attempt at the job ended without a result.</summary>
    JobFailed = 15,

    /// <summary>The job was cancelled.</summary>
    Cancelled = 16,

    /// <summary>The job did not end by its deadline.</summary>
    TimedOut = 17,
}
