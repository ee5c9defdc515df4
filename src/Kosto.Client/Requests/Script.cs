using Kosto.Core.Receipts;

namespace Kosto.Client.Requests;

/// <summary>What a script adds to its interpreter's module.</summary>
/// <param name="Interpreter">The start of the interpreter's <c>argv</c>, which the job's arguments follow.</param>
/// <param name="Folder">All its files, which the guest finds at <c>/.kosto-script</c>.</param>
internal sealed record Script(IReadOnlyList<string> Interpreter, ProgramFolder Folder)
{
    /// <summary>What the user should know of the files that were left out.</summary>
    public IReadOnlyList<string> Warnings { get; init; } = [];

    public Hash IdentityWith(Hash module) => PartDigests.OfScript(module, Folder.Digest(), Interpreter);
}
