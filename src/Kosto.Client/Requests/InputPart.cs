using Kosto.Sandbox.Files;
using Kosto.Sandbox.Wasi;

namespace Kosto.Client.Requests;

/// <summary>Some of a job's files, and the folder of the guest that they go in.</summary>
/// <param name="Folders">The names from the guest's root down to that folder.</param>
/// <param name="Source">The files.</param>
internal sealed record InputPart(string[] Folders, InputSource Source)
{
    /// <summary>In the order in which they are loaded, so that a later one's files win.</summary>
    public static List<InputPart> Of(JobRequest request)
    {
        // A checkpoint holds all of a job's files, a script's too.
        if (request.Resume is not null)
        {
            return [];
        }

        List<InputPart> parts = [];
        if (request.Program.Script is { Folder: var own })
        {
            // Each folder is a part, so that the libraries are not uploaded again when the script is edited.
            parts.Add(new InputPart([ScriptFiles.Folder], new ProgramFilesSource(own)));
            foreach (var (name, inner) in own.Folders)
            {
                parts.Add(new InputPart([ScriptFiles.Folder, name], new ProgramFolderSource(inner)));
            }
        }

        foreach (var folder in request.Folders)
        {
            var names = FileLimits.Split(folder.GuestPath);
            parts.Add(new InputPart(names, new FolderSource(folder.HostPath, names.Length)));
        }

        foreach (var file in request.Files)
        {
            var names = FileLimits.Split(file.GuestPath);
            parts.Add(new InputPart(names[..^1], new FileSource(file.HostPath, names[^1])));
        }

        return parts;
    }
}
