using Kosto.Core.Jobs;
using Kosto.Enclave.Checkpoints;

namespace Kosto.Enclave.Roles;

/// <summary>
/// What a runner needs of its untrusted host, in the order in which it needs it. The streams carry ciphertext.
/// </summary>
internal interface IRunnerHost
{
    /// <summary>It is used only for a job whose terms allow checkpoints.</summary>
    ICheckpointHost Checkpoints => throw new NotSupportedException("This host takes no checkpoints.");

    Stream OpenProgram();

    Stream OpenInput();

    /// <summary>
    /// The shared input at this place in the terms. It is read after the input's first chunk and before its second.
    /// </summary>
    Stream OpenShared(int index) => throw new NotSupportedException("This host has no shared inputs.");

    /// <summary>A step is finished. The guest runs on meanwhile, and is stopped if this throws.</summary>
    void Earned(Opening opening);

    /// <summary>Compiling is taking long. The host could tell as much from the pause in the steps.</summary>
    void Compiling()
    {
    }

    /// <summary>The guest has ended.</summary>
    void Finished(Opening final);

    Stream CreateResult();
}
