//! Jobs whose tools all feed one hotend, where only the job itself shows that.

use super::Machine;

impl Machine<'_> {
    /// Comes after each line, with the tool that was in use before it. A new tool finds the hotend as that left it.
    #[inline(always)]
    pub fn hand_over_hotend(&mut self, old: u8) {
        let new = self.state.motion.tool;
        if new != old && self.setup.has_one_hotend {
            let outputs = self.state.outputs_mut();
            outputs.tool_mut(new).hotend = outputs.tool(old).hotend;
        }
    }
}
